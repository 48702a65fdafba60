import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const queuedBySocket = new WeakMap<Socket, Set<() => void>>();

/** Calls `listener` once, when the response has been sent or never will be. */
export function onResponseOver(
  request: IncomingMessage,
  response: ServerResponse,
  listener: () => void,
): void {
  const { socket } = response;
  if (socket && !socket.destroyed) response.on('close', listener);
  else if (response.closed || request.socket.destroyed) listener();
  else onQueuedResponseOver(request.socket, response, listener);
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
