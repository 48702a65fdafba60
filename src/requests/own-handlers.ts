// Serves what meterline answers itself, scrapes and the explorer, through a framework's own reply.
import type { IncomingMessage, OutgoingHttpHeader, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { diagnosticsOf } from '../support/diagnostics';
import { shareWatchers } from '../transport/request-watchers';
import { onResponseOver } from '../transport/response-over';

/** The exporter or the explorer. */
export interface Handlers {
  /** Serves it on Node's HTTP server, whatever the path. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  /** Serves it as a web `Response`, whatever the path. */
  readonly fetch: (request: Request) => Promise<Response>;
}

export interface NodeReply {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: Readable | undefined;
}

/** A `Request` cannot have these. Any other method that is refused does as well. */
const FORBIDDEN_METHODS = /^(CONNECT|TRACE|TRACK)$/;

/** A framework's own way to send what our handlers answer. */
export interface ReplyAdapter<Args extends unknown[], Result> {
  /** False for the arguments of another framework. */
  fits(...args: Args): boolean;
  serve(handlers: Handlers, ...args: Args): Promise<Result>;
}

/**
 * A handler in one framework's form. If it is mounted on another framework, or the adapter
 * fails, `handlers.handler` answers, which copes with any arguments and never throws.
 */
export function handlerOf<Args extends unknown[], Result>(
  handlers: Handlers,
  adapter: ReplyAdapter<Args, Result>,
  provider: object,
): (...args: Args) => Promise<Result> {
  const serveAnyone = handlers.handler as (...args: unknown[]) => Promise<Result>;
  const fallBack = (error: unknown, args: Args): Promise<Result> => {
    const result = serveAnyone(...args);
    diagnosticsOf(provider)?.report('scrape', "the framework's own reply could not be used", error);
    return result;
  };
  return (...args) => {
    try {
      if (adapter.fits(...args))
        return adapter.serve(handlers, ...args).catch((error: unknown) => fallBack(error, args));
    } catch (error) {
      return fallBack(error, args);
    }
    return serveAnyone(...args);
  };
}

/** `handlers.fetch` for a server, which would take the rejection for a client that has left as an error. */
export function fetchOr503(handlers: Handlers, ...args: [request: Request]): Promise<Response> {
  return handlers.fetch(...args).catch(() => new Response(null, { status: 503 }));
}

/** For a framework that sends replies itself, after its hooks. `vary` is that header so far. */
export async function replyOf(
  handlers: Handlers,
  incoming: IncomingMessage,
  outgoing: ServerResponse,
  vary: OutgoingHttpHeader | undefined,
): Promise<NodeReply> {
  const response = await fetchOr503(handlers, webRequestOf(incoming, outgoing));
  const headers = Object.fromEntries(response.headers);
  if (vary && headers.vary) headers.vary = [vary, headers.vary].join(', ');
  // The body may fail before the framework listens, or after it has stopped.
  const body = response.body && Readable.fromWeb(response.body).on('error', () => undefined);
  return { status: response.status, headers, body: body ?? undefined };
}

function webRequestOf(incoming: IncomingMessage, outgoing: ServerResponse): Request {
  const { url = '/', method = 'GET' } = incoming;
  const client = new AbortController();
  const request = new Request(`http://localhost${url.startsWith('/') ? url : '/'}`, {
    method: FORBIDDEN_METHODS.test(method) ? 'POST' : method,
    headers: Object.entries(incoming.headers)
      .filter(([name, value]) => !name.startsWith(':') && value !== undefined)
      .map(([name, value]) => [name, String(value)]),
    signal: client.signal,
  });
  shareWatchers(incoming, request);
  // Also keeps the request alive, without which its signal would stop following this one.
  onResponseOver(incoming, outgoing, () => request.signal.aborted || client.abort());
  return request;
}
