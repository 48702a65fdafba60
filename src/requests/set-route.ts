import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import { type RequestWatcher, type Watched, WATCHERS } from '../transport/request-watchers';

/**
 * Names the route of a request that is being measured, on any entry, in place of the one that would
 * be found. Does nothing for any other request, or without a template. Never throws.
 *
 * @param template - Such as `/users/:id`. It must hold no request data.
 *
 * @example
 * ```ts
 * setRoute(ctx.req, ctx.routerPath);
 * ```
 */
export function setRoute(
  request: IncomingMessage | Http2ServerRequest | Request | undefined,
  template: string | null | undefined,
): void {
  if (request === undefined || template === undefined || template === null) return;
  try {
    for (const watcher of watchersOf(request)) {
      if (watcher.setRoute) watcher.setRoute(template);
      else if (typeof template === 'string' && template !== '') watcher.offerRoute(() => template);
    }
  } catch {
    // Something that is no request has no provider to report to.
  }
}

/** A server's own request may lie behind this one: an HTTP/2 stream, or Node's under a web `Request`. */
function watchersOf(request: object): Set<RequestWatcher> {
  const { stream, runtime } = request as {
    stream?: unknown;
    runtime?: { node?: { req?: unknown } };
  };
  const hidden =
    'socket' in request
      ? []
      : Object.getOwnPropertySymbols(request).map((key): unknown => Reflect.get(request, key));
  const candidates = [request, stream, runtime?.node?.req, ...hidden] as (Watched | undefined)[];
  return new Set(candidates.flatMap((one) => one?.[WATCHERS] ?? []));
}
