import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerResponse, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';

export type EndReason = 'finished' | 'client-aborted' | 'server-aborted';

const HTTP2_NO_ERROR = 0;
const HTTP2_INTERNAL_ERROR = 2;

const STATUS_AT = 'HTTP/1.1 '.length;
const ZERO = '0'.charCodeAt(0);
const LENGTH_LINE = /\r\ncontent-length: *(\d+)/i;

interface NodeInternals {
  readonly _header?: string | boolean | null;
  readonly _hasBody?: boolean;
}

const queuedBySocket = new WeakMap<Socket, Set<() => void>>();

/** Calls `listener` once, when the response has been sent or never will be. */
export function onResponseOver(
  request: IncomingMessage,
  response: ServerResponse,
  listener: () => void,
): void {
  new ResponseEnd(response).listen(request, listener);
}

/** Tells when a response is over, and then why. */
export class ResponseEnd {
  /** Kept, because a request that is destroyed as a stream lets go of its socket. */
  private connection: Socket | undefined = undefined;
  private stream: ServerHttp2Stream | undefined = undefined;
  private bytesBefore: number | undefined = undefined;
  private simulatedEvent: 'finish' | 'close' | undefined = undefined;

  constructor(private readonly response: ServerResponse) {}

  /** See {@link onResponseOver}. */
  listen(request: IncomingMessage, listener: () => void): void {
    const { response } = this;
    const { socket } = response;
    const connection = (this.connection = request.socket ?? socket ?? undefined);
    const stream = request.httpVersionMajor === 2 ? http2StreamOf(response) : undefined;
    if (stream !== undefined) {
      this.stream = stream;
      // The response to a cancelled HEAD request emits nothing itself.
      if (stream.destroyed) listener();
      else stream.on('close', listener);
      return;
    }
    this.bytesBefore = socket?.bytesWritten;
    if (socket && !socket.destroyed) {
      if ((socket as { server?: unknown }).server) response.on('close', listener);
      else this.listenToSimulated(listener);
    } else if (response.closed || connection?.destroyed) {
      listener();
    } else if (typeof connection?.once === 'function') {
      onQueuedResponseOver(connection, response, listener);
    } else {
      this.listenToSimulated(listener);
    }
  }

  readReason(): EndReason {
    const { response, stream, simulatedEvent } = this;
    if (stream !== undefined) return http2EndReason(stream);
    if (simulatedEvent === undefined)
      return http1EndReason(response, this.connection, this.bytesBefore);
    if (simulatedEvent === 'finish') return 'finished';
    return response.errored ? 'server-aborted' : 'client-aborted';
  }

  /** Adapters for Lambda and for tests have no server to close a response, and only its events are true. */
  private listenToSimulated(listener: () => void): void {
    const end = (event: 'finish' | 'close'): void => {
      if (this.simulatedEvent !== undefined) return;
      this.simulatedEvent = event;
      listener();
    };
    if (this.response.writableEnded) end('finish');
    this.response.on('finish', () => end('finish'));
    this.response.on('close', () => end('close'));
  }
}

/**
 * The HTTP/1 status line and headers that were sent, or ''. Of headers that were passed straight to
 * `writeHead`, Node keeps nothing else.
 */
export function sentHead({ _header }: ServerResponse & NodeInternals): string {
  return typeof _header === 'string' ? _header : '';
}

/** The status of the head that was sent. `statusCode` can still be set afterwards. */
export function sentStatus(response: ServerResponse): number {
  const head = sentHead(response);
  if (head.length < STATUS_AT + 3)
    return Number(http2StreamOf(response)?.sentHeaders?.[':status'] ?? response.statusCode);
  let status = 0;
  for (let at = STATUS_AT; at < STATUS_AT + 3; at++)
    status = status * 10 + head.charCodeAt(at) - ZERO;
  return status;
}

export function http2StreamOf(response: object): ServerHttp2Stream | undefined {
  return (response as Partial<Http2ServerResponse>).stream;
}

function http1EndReason(
  response: ServerResponse,
  socket: Socket | undefined,
  bytesBefore = Infinity,
): EndReason {
  const error: NodeJS.ErrnoException | null | undefined = socket?.errored;
  // Node also calls a response finished when its last write has failed.
  if (response.writableFinished && !error) return 'finished';
  // A client that has all that was declared may close before the source of the body has ended.
  if (
    socket?.readableEnded &&
    !error &&
    socket.bytesWritten - bytesBefore >= declaredBytes(response)
  )
    return 'finished';
  // A response that is destroyed hands its error on to the socket.
  const wasReset = error?.syscall !== undefined && error !== response.errored;
  return socket?.readableEnded || wasReset ? 'client-aborted' : 'server-aborted';
}

/** Of the head and the body; infinite if only the end of the response tells. */
function declaredBytes(response: ServerResponse & NodeInternals): number {
  const head = sentHead(response);
  if (head === '') return Infinity;
  const body = response._hasBody === false ? 0 : Number(LENGTH_LINE.exec(head)?.[1] ?? Infinity);
  return head.length + body;
}

/** Node ends a stream that was reset, so being finished says little. */
function http2EndReason(stream: ServerHttp2Stream): EndReason {
  const isWhole =
    stream.sentTrailers !== undefined ||
    (stream.headersSent && stream.rstCode === HTTP2_NO_ERROR && stream.writableFinished);
  if (isWhole && !stream.aborted) return 'finished';
  return stream.rstCode === HTTP2_INTERNAL_ERROR ? 'server-aborted' : 'client-aborted';
}

/** A pipelined response that still waits for the socket emits nothing when the socket closes. */
function onQueuedResponseOver(
  socket: Socket,
  response: ServerResponse,
  listener: () => void,
): void {
  let queued = queuedBySocket.get(socket);
  if (queued === undefined) {
    queuedBySocket.set(socket, (queued = new Set()));
    socket.once('close', () => queuedBySocket.get(socket)?.forEach((over) => over()));
  }
  const over = (): void => {
    if (queued.delete(over)) listener();
  };
  queued.add(over);
  response.on('close', over);
}
