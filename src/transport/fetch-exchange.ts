import type { Exchange } from './exchange';

/** A body up to this size is finished at once, so it holds no scrape open if it is never read. */
const QUEUE_BYTES = 64 * 1024;

/** An exchange of a web `Request` for a `Response`. */
export class FetchExchange implements Exchange {
  readonly method: string;
  readonly losesEncoding: boolean;
  readonly response: Promise<Response>;

  private readonly headers: Headers;
  private readonly signal: AbortSignal | undefined;
  private resolve!: (response: Response) => void;
  private reject!: (reason: unknown) => void;
  private body: ReadableStreamDefaultController<Uint8Array> | undefined;
  private onPull: (() => void) | undefined;
  private listener: (() => void) | undefined;

  constructor(private readonly request: Request) {
    this.method = request.method;
    this.headers = request.headers;
    this.signal = clientSignalOf(request);
    this.losesEncoding = isUnderNext(request);
    this.response = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  get url(): string {
    return this.request.url;
  }

  header(name: string): string | undefined {
    return this.headers.get(name) ?? undefined;
  }

  onOver(listener: () => void): void {
    this.listener = listener;
    if (this.signal?.aborted) this.abort();
    else this.signal?.addEventListener('abort', this.abort);
  }

  reply(status: number, headers: Readonly<Record<string, string>>, body?: string): void {
    this.resolve(new Response(body, { status, headers }));
    this.finish();
  }

  start(headers: Readonly<Record<string, string>>): void {
    const stream = new ReadableStream<Uint8Array>(
      {
        start: (controller) => void (this.body = controller),
        pull: () => this.onPull?.(),
        cancel: () => this.finish(),
      },
      { highWaterMark: QUEUE_BYTES, size: (chunk) => chunk.byteLength },
    );
    this.resolve(new Response(stream, { status: 200, headers }));
  }

  write(chunk: Buffer): Promise<void> {
    return new Promise((resolve) => {
      this.onPull = resolve;
      this.body!.enqueue(new Uint8Array(chunk));
      if ((this.body!.desiredSize ?? 0) > 0) resolve();
    });
  }

  end(): void {
    this.body!.close();
    this.finish();
  }

  readonly abort = (): void => {
    const reason: unknown = this.signal?.reason ?? new Error('the scrape was broken off');
    if (this.body === undefined) this.reject(reason);
    else this.body.error(reason);
    this.finish();
  };

  private finish(): void {
    try {
      this.signal?.removeEventListener('abort', this.abort);
    } catch {
      // The listener then goes with the signal.
    }
    this.listener?.();
    this.listener = undefined;
  }
}

/** Aborts when the client disconnects. Deno's also aborts on success, and warns whoever reads it. */
export function clientSignalOf(request: Request): AbortSignal | undefined {
  return process.versions.deno === undefined ? request.signal : undefined;
}

/**
 * Next.js takes any `Response` for one that `fetch` has already inflated, and strips its encoding.
 * The variable covers a request that was copied on its way here.
 */
function isUnderNext(request: Request): boolean {
  return 'nextUrl' in request || process.env.NEXT_RUNTIME !== undefined;
}
