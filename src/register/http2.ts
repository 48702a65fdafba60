import type { IncomingMessage, ServerResponse } from 'node:http';
import type { IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import type { NodeMessages } from '../requests/framework';
import { warn } from './warn';

export interface StreamMessage {
  readonly stream: ServerHttp2Stream;
  readonly headers: IncomingHttpHeaders;
}

/** Node publishes a server's streams from 22.17 and 24.2 on. Never on 23. */
function hasStreamChannel(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  return major === 22 ? minor >= 17 : major === 24 ? minor >= 2 : major > 24;
}

export function warnOfUnseenStreams(server: object): void {
  if ('updateSettings' in server && !hasStreamChannel())
    warn('HTTP/2 requests are not counted, because this version of Node does not report them');
}

/**
 * As much of a request and a response as measuring reads, since the channel has only the stream.
 * Returns `undefined` for a tunnel, and for a stream that the server pushes.
 */
export function messagesOfStream({ stream, headers }: StreamMessage): NodeMessages | undefined {
  const method = headers[':method'];
  if (method === 'CONNECT' || (stream.id ?? 0) % 2 === 0) return undefined;
  const incoming = {
    method,
    headers,
    stream,
    httpVersion: '2.0',
    httpVersionMajor: 2,
    complete: false,
    socket: { encrypted: stream.session?.encrypted },
  };
  const outgoing = {
    stream,
    get headersSent() {
      return stream.headersSent;
    },
    getHeader: (name: string) => stream.sentHeaders?.[name],
  };
  return {
    incoming: incoming as unknown as IncomingMessage,
    outgoing: outgoing as unknown as ServerResponse,
  };
}
