import type { IncomingMessage, ServerResponse } from 'node:http';

/** Counts the bytes of a request's and a response's body as they pass. */
export class BodySizes {
  private received: number;
  private sent = 0;

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
  ) {
    this.received = request.readableLength;
    // Listening for data would start the stream flowing before the application is ready.
    if (!request.complete) tap(request, 'push', (bytes) => (this.received += bytes));
    tap(response, 'write', (bytes) => (this.sent += bytes));
    tap(response, 'end', (bytes) => (this.sent += bytes));
  }

  get requestBytes(): number {
    const declared = this.request.headers['content-length'];
    // Until the body has arrived, the header is only a claim.
    return declared !== undefined && this.request.complete ? Number(declared) : this.received;
  }

  get responseBytes(): number {
    const { statusCode } = this.response;
    // Node drops whatever is written to these.
    return this.request.method === 'HEAD' || statusCode === 204 || statusCode === 304
      ? 0
      : this.sent;
  }
}

function tap<Target extends object>(
  target: Target,
  method: keyof Target,
  onBytes: (bytes: number) => void,
): void {
  const original = target[method] as (...args: unknown[]) => unknown;
  Reflect.set(target, method, function (this: unknown, ...args: unknown[]): unknown {
    const result = original.apply(this, args);
    const [chunk, encoding] = args;
    if (ArrayBuffer.isView(chunk)) onBytes(chunk.byteLength);
    else if (typeof chunk === 'string')
      onBytes(Buffer.byteLength(chunk, encoding as BufferEncoding | undefined));
    return result;
  });
}
