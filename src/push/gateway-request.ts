import type { ClientRequest, IncomingMessage, RequestOptions } from 'node:http';
import { asOwnCall } from '../requests/outgoing/own-calls';
import { chunksOf, type Encoder } from '../support/chunks';

/** As much of an answer as is read. A gateway's reason comes first. */
const MAX_ANSWER_LENGTH = 16 * 1024;

export interface GatewayResponse {
  readonly status: number;
  readonly text: string;
  readonly retryAfter: string | undefined;
}

/** One HTTP request, whose body is encoded as fast as it is taken. It follows no redirect. */
export class GatewayRequest {
  /** Rejects if the connection fails before there is a status, or before a success can be true. */
  readonly answer: Promise<GatewayResponse>;
  private readonly request: ClientRequest;

  constructor(url: URL, options: RequestOptions, body: Encoder | undefined) {
    /* eslint-disable @typescript-eslint/no-require-imports -- loaded only when wanted */
    const client = (
      url.protocol === 'https:' ? require('node:https') : require('node:http')
    ) as typeof import('node:http');
    /* eslint-enable @typescript-eslint/no-require-imports */
    this.request = asOwnCall(() => client.request(url, options));
    this.answer = this.exchange(body);
  }

  /** Whether all of it has left this process, so that aborting cannot take it back. */
  get isSent(): boolean {
    return this.request.writableFinished && !this.request.destroyed;
  }

  /** Lets the process end although the request is open. */
  unref(): void {
    const { request } = this;
    if (request.socket) request.socket.unref();
    else request.once('socket', (socket) => socket.unref());
  }

  /** Harmless once the request is over. */
  abort(): void {
    this.request.destroy();
  }

  private async exchange(body: Encoder | undefined): Promise<GatewayResponse> {
    const { request } = this;
    const written = this.write(body).catch((error: Error) => request.destroy(error));
    const answer = await new Promise<GatewayResponse>((resolve, reject) => {
      request.on('error', reject).on('response', (response) => resolve(read(response)));
    });
    // A refusal may come before the body is through, which then nobody reads.
    if (answer.status >= 300) return answer;
    await written;
    if (!request.writableEnded) throw new Error('it was answered without being read to its end');
    return answer;
  }

  /** Ends early if the connection does. */
  private async write(body: Encoder | undefined): Promise<void> {
    const { request } = this;
    const closed = new Promise((resolve) => request.once('close', resolve));
    // A gateway stores a body that is cut off at the end of a line as if it were whole. Chunks end
    // there, so the last byte of each waits for the next.
    let heldBack: Buffer | undefined;
    for await (const chunk of body === undefined ? [] : chunksOf(body)) {
      if (heldBack !== undefined) request.write(heldBack);
      heldBack = Buffer.from(chunk.subarray(-1));
      const taken = new Promise((resolve) => request.write(chunk.subarray(0, -1), resolve));
      await Promise.race([taken, closed]);
      if (request.destroyed) return;
    }
    await Promise.race([new Promise<void>((resolve) => request.end(heldBack, resolve)), closed]);
  }
}

/** Never rejects: the status stands, even if the rest is cut off. */
function read(response: IncomingMessage): Promise<GatewayResponse> {
  return new Promise((resolve) => {
    let text = '';
    const finish = (): void =>
      resolve({ status: response.statusCode!, text, retryAfter: response.headers['retry-after'] });
    response.setEncoding('utf8').on('data', (more: string) => {
      if ((text += more).length > MAX_ANSWER_LENGTH) finish();
    });
    response.on('error', finish).on('close', finish);
  });
}
