import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Exchange } from './exchange';
import { loadHttp } from './load-http';
import { onResponseOver } from './response-over';

/** An exchange on Node's HTTP server, and so on Express. */
export class NodeExchange implements Exchange {
  /** Whether we have begun to answer. */
  isAnswering = false;
  private onDrain: (() => void) | undefined;

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    readonly isUnref = false,
  ) {}

  get method(): string {
    return this.request.method ?? 'GET';
  }

  get url(): string {
    return this.request.url ?? '';
  }

  get isEnded(): boolean {
    return this.response.writableEnded;
  }

  header(name: string): string | undefined {
    return this.request.headers[name]?.toString();
  }

  onOver(listener: () => void): void {
    onResponseOver(this.request, this.response, listener);
  }

  reply(status: number, headers: Readonly<Record<string, string>>, body?: string): void {
    this.setHead(status, headers);
    this.response.end(body);
  }

  start(headers: Readonly<Record<string, string>>): void {
    this.setHead(200, headers);
    // One lasting listener: the `compression` middleware reroutes `on` but not `off`.
    this.response.on('drain', () => this.onDrain?.());
  }

  write(chunk: Buffer): Promise<void> {
    return new Promise((resolve) => {
      if (writesStraightToSocket(this.response)) {
        this.response.write(chunk, () => resolve());
      } else {
        this.onDrain = resolve;
        // Like `pipe`, take a wrapper that returns nothing for one that is ready.
        if (this.response.write(Buffer.from(chunk)) !== false) resolve();
      }
    });
  }

  end(): void {
    this.response.end();
  }

  abort(): void {
    try {
      this.response.destroy();
    } catch {
      // The failure that led here has been reported, and nothing else can end this response.
    }
  }

  private setHead(status: number, headers: Readonly<Record<string, string>>): void {
    const { response } = this;
    this.isAnswering = true;
    response.statusCode = status;
    for (const [name, value] of Object.entries(headers)) {
      const earlier = name === 'Vary' ? response.getHeader(name) : undefined;
      response.setHeader(name, earlier === undefined ? value : `${earlier.toString()}, ${value}`);
    }
  }
}

let builtIn: { http: typeof import('node:http'); net: typeof import('node:net') } | undefined;

/** If not, `write` may keep the chunk or ignore the callback, as middleware and mocks do. */
function writesStraightToSocket(response: ServerResponse): boolean {
  /* eslint-disable @typescript-eslint/no-require-imports -- loaded only when wanted */
  const { http, net } = (builtIn ??= {
    http: loadHttp(),
    net: require('node:net') as typeof import('node:net'),
  });
  /* eslint-enable @typescript-eslint/no-require-imports */
  return (
    response.write === http.OutgoingMessage.prototype.write && response.socket instanceof net.Socket
  );
}
