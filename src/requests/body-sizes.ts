import type { IncomingMessage, ServerResponse } from 'node:http';
import { http2StreamOf, sentStatus } from '../transport/response-over';
import type { Boundary } from './boundary';
import type { Sizes } from './measurement';

/** Counts the bytes of a request's and a response's body as they pass. */
export class BodySizes implements Sizes {
  private received: number;
  private sent = 0;

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    boundary: Boundary,
  ) {
    this.received = request.readableLength;
    // Listening for data would start the stream flowing before the application is ready.
    if (!request.complete) tap(request, ['push'], boundary, (bytes) => (this.received += bytes));
    tap(response, ['write', 'end'], boundary, (bytes) => (this.sent += bytes));
  }

  get requestBytes(): number {
    const declared = this.request.headers['content-length'];
    // Until the body has arrived, the header is only a claim.
    return declared !== undefined && this.request.complete ? Number(declared) : this.received;
  }

  get responseBytes(): number {
    const statusCode = sentStatus(this.response);
    // Node drops whatever is written to these.
    return this.request.method === 'HEAD' || statusCode === 204 || statusCode === 304
      ? 0
      : this.sent;
  }
}

/**
 * Returns a test of whether an HTTP/2 client had all of the declared length when it cancelled.
 * Unlike a socket, such a stream does not count its bytes.
 */
export function watchHttp2Length(response: ServerResponse, boundary: Boundary): () => boolean {
  const stream = http2StreamOf(response);
  let written = 0;
  let wasWhole = false;
  if (stream !== undefined) {
    tap(stream, ['write'], boundary, (bytes) => (written += bytes));
    // By the time that it closes, what was still waiting has been dropped.
    const check = (): boolean =>
      stream.writableLength === 0 && written >= Number(stream.sentHeaders?.['content-length']);
    stream.on('aborted', () => (wasWhole = boundary.run(check) === true));
  }
  return () => wasWhole;
}

export function byteLengthOf(chunk: unknown, encoding?: unknown): number {
  if (ArrayBuffer.isView(chunk)) return chunk.byteLength;
  return typeof chunk === 'string' ? Buffer.byteLength(chunk, encoding as BufferEncoding) : 0;
}

/** Counts a chunk once, though on HTTP/2 and in simulated responses `end` hands it to `write`. */
function tap<Target extends object>(
  target: Target,
  methods: (keyof Target)[],
  boundary: Boundary,
  onBytes: (bytes: number) => void,
): void {
  let passing: unknown;
  for (const method of methods) {
    const original = target[method] as (...args: unknown[]) => unknown;
    if (typeof original !== 'function') continue;
    Reflect.set(target, method, function (this: unknown, ...args: unknown[]): unknown {
      const [chunk, encoding] = args;
      // Before the call, in which a simulated response may finish.
      if (chunk !== passing) boundary.run(() => onBytes(byteLengthOf(chunk, encoding)));
      passing = chunk;
      try {
        return original.apply(this, args);
      } finally {
        passing = undefined;
      }
    });
  }
}
