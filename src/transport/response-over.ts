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

/**
 * Calls `listener` once, when the response has been sent or never will be. Its argument reads which,
 * so that the listener can catch what that throws.
 */
export function onResponseOver(
  request: IncomingMessage,
  response: ServerResponse,
  listener: (readReason: () => EndReason) => void,
): void {
  const { socket } = response;
  // Kept, because a request that is destroyed as a stream lets go of its socket.
  const connection = (request.socket as Socket | null) ?? socket ?? undefined;
  const stream = request.httpVersionMajor === 2 ? http2StreamOf(response) : undefined;
  const bytesBefore = stream === undefined ? socket?.bytesWritten : undefined;
  const over = (): void =>
    listener(() =>
      stream === undefined
        ? http1EndReason(response, connection, bytesBefore)
        : http2EndReason(stream),
    );

  if (stream !== undefined) {
    // The response to a cancelled HEAD request emits nothing itself.
    if (stream.destroyed) over();
    else stream.on('close', over);
  } else if (socket && !socket.destroyed) {
    if ((socket as { server?: unknown }).server) response.on('close', over);
    else onSimulatedResponseOver(response, listener);
  } else if (response.closed || connection?.destroyed) {
    over();
  } else if (typeof connection?.once === 'function') {
    onQueuedResponseOver(connection, response, over);
  } else {
    onSimulatedResponseOver(response, listener);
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
  const digit = (place: number): number => head.charCodeAt(STATUS_AT + place) - ZERO;
  return digit(0) * 100 + digit(1) * 10 + digit(2);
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

/** Adapters for Lambda and for tests have no server to close a response, and only its events are true. */
function onSimulatedResponseOver(
  response: ServerResponse,
  listener: (readReason: () => EndReason) => void,
): void {
  let isOver = false;
  const end = (readReason: () => EndReason): void => {
    if (isOver) return;
    isOver = true;
    listener(readReason);
  };
  if (response.writableEnded) end(() => 'finished');
  response.on('finish', () => end(() => 'finished'));
  response.on('close', () => end(() => (response.errored ? 'server-aborted' : 'client-aborted')));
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
