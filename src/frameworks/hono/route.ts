import type { Context } from 'hono';
import type { RouteFinder } from '../../requests/framework';

type Match = Context['req']['matchedRoutes'][number];

interface Handler {
  readonly length: number;
  /** The handler as declared, where `app.route` has wrapped it in a sub-app's `onError`. */
  readonly __COMPOSED_HANDLER?: Handler;
}

/**
 * Hono keeps routes and middleware in one list, and `routeIndex` is the last one that ran. This does
 * not import `hono/route`, whose helpers work only with the copy of Hono that they come from.
 */
export const HONO_ROUTE: RouteFinder<Context> = {
  template({ req: { matchedRoutes, routeIndex } }, status) {
    const last = matchedRoutes[routeIndex];
    if (last === undefined || isRoute(last)) return last?.path;
    if (status !== 404 && last.path !== '/*') return last.path;
    return matchedRoutes.slice(0, routeIndex).findLast(isRoute)?.path;
  },
};

/** Hono itself tells `app.all` from `app.use` only by whether the handler takes `next`. */
function isRoute({ method, handler }: Match): boolean {
  return method !== 'ALL' || declared(handler).length < 2;
}

function declared(handler: Handler): Handler {
  return handler.__COMPOSED_HANDLER ? declared(handler.__COMPOSED_HANDLER) : handler;
}
