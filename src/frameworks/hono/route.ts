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
export function routeFinderOf(context: Context): RouteFinder<Context> {
  const { matchedRoutes } = context.req;
  // One of them is our own middleware.
  const hasRivals =
    matchedRoutes.length > 2 &&
    matchedRoutes.findIndex(isRoute) !== matchedRoutes.findLastIndex(isRoute);
  const answerer = hasRivals ? watchForAnswer(context) : undefined;
  return {
    template({ req: { routeIndex }, finalized }, status) {
      const at = answerer?.() ?? routeIndex;
      const last = matchedRoutes[at];
      if (last === undefined || isRoute(last)) return last?.path;
      // The client has left while the request was on its way through middleware.
      const boundFor = status === undefined && !finalized && matchedRoutes.slice(at).find(isRoute);
      if (boundFor) return boundFor.path;
      if (status !== 404 && last.path !== '/*') return last.path;
      return matchedRoutes.slice(0, at).findLast(isRoute)?.path;
    },
  };
}

/** A handler may answer and then call `next`. Gives a reader of the index of the one that answered. */
function watchForAnswer(context: Context): () => number | undefined {
  let { finalized } = context;
  let index: number | undefined;
  Object.defineProperty(context, 'finalized', {
    configurable: true,
    enumerable: true,
    get: () => finalized,
    set(value: boolean) {
      finalized = value;
      if (value) index ??= context.req.routeIndex;
    },
  });
  return () => index;
}

/** Hono itself tells `app.all` from `app.use` only by whether the handler takes `next`. */
function isRoute({ method, handler }: Match): boolean {
  return method !== 'ALL' || declared(handler).length < 2;
}

function declared(handler: Handler): Handler {
  return handler.__COMPOSED_HANDLER ? declared(handler.__COMPOSED_HANDLER) : handler;
}
