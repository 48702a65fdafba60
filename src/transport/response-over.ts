import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerResponse, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';

/** A response was `sent` whole, or the client `left` before that, or the server `cut` it off. */
export type Ending = 'sent' | 'left' | 'cut';

const HTTP2_NO_ERROR = 0;
const HTTP2_INTERNAL_ERROR = 2;

const STATUS_AT = 'HTTP/1.1 '.length;
const ZERO = '0'.charCodeAt(0);
const LENGTH_LINE = /\r\ncontent-length: *(\d+)/i;

/** Of headers that were given straight to `writeHead`, Node keeps only the text. */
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
  listener: (readEnding: () => Ending) => void,
): void {
  const { socket } = response;
  // Kept, because a request that is destroyed as a stream lets go of its socket.
  const connection = (request.socket as Socket | null) ?? socket ?? undefined;
  const stream = request.httpVersionMajor === 2 ? http2StreamOf(response) : undefined;
  const bytesBefore = stream === undefined ? socket?.bytesWritten : undefined;
  const over = (): void =>
    listener(() =>
      stream === undefined ? http1Ending(response, connection, bytesBefore) : http2Ending(stream),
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

/** The status of the head that was sent. `statusCode` can still be set afterwards. */
export function sentStatus(response: ServerResponse & NodeInternals): number {
  const head = response._header;
  if (typeof head !== 'string' || head.length < STATUS_AT + 3)
    return Number(http2StreamOf(response)?.sentHeaders?.[':status'] ?? response.statusCode);
  const digit = (place: number): number => head.charCodeAt(STATUS_AT + place) - ZERO;
  return digit(0) * 100 + digit(1) * 10 + digit(2);
}

export function http2StreamOf(response: object): ServerHttp2Stream | undefined {
  return (response as Partial<Http2ServerResponse>).stream;
}

function http1Ending(
  response: ServerResponse,
  socket: Socket | undefined,
  bytesBefore = Infinity,
): Ending {
  const error: NodeJS.ErrnoException | null | undefined = socket?.errored;
  // Node also calls a response finished when its last write has failed.
  if (response.writableFinished && !error) return 'sent';
  // A client that has all it was promised may close before the source of the body has ended.
  if (
    socket?.readableEnded &&
    !error &&
    socket.bytesWritten - bytesBefore >= promisedBytes(response)
  )
    return 'sent';
  // A response that is destroyed hands its error on to the socket.
  const wasReset = error?.syscall !== undefined && error !== response.errored;
  return socket?.readableEnded || wasReset ? 'left' : 'cut';
}

/** Of the head and the body; infinite if only the end of the response tells. */
function promisedBytes({ _header, _hasBody }: ServerResponse & NodeInternals): number {
  if (typeof _header !== 'string' || _header === '') return Infinity;
  return (
    _header.length + (_hasBody === false ? 0 : Number(LENGTH_LINE.exec(_header)?.[1] ?? Infinity))
  );
}

/** Node ends a stream that was reset, so being finished says little. */
function http2Ending(stream: ServerHttp2Stream): Ending {
  const isWhole =
    stream.sentTrailers !== undefined ||
    (stream.headersSent && stream.rstCode === HTTP2_NO_ERROR && stream.writableFinished);
  if (isWhole && !stream.aborted) return 'sent';
  return stream.rstCode === HTTP2_INTERNAL_ERROR ? 'cut' : 'left';
}

/** Adapters for Lambda and for tests have no server to close a response, and only its events are true. */
function onSimulatedResponseOver(
  response: ServerResponse,
  listener: (readEnding: () => Ending) => void,
): void {
  let isOver = false;
  const end = (readEnding: () => Ending): void => {
    if (isOver) return;
    isOver = true;
    listener(readEnding);
  };
  if (response.writableEnded) end(() => 'sent');
  response.on('finish', () => end(() => 'sent'));
  response.on('close', () => end(() => (response.errored ? 'cut' : 'left')));
}

/** A pipelined response that still waits for the socket hears nothing when the socket closes. */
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
