import type { Context } from 'hono';
import { type Boundary, ROUTE_FAILED } from '../../requests/boundary';
import type { RouteFinder, RouteSource } from '../../requests/framework';
import { isTracing, noteTrace } from '../../requests/trace';

interface Handler {
  readonly length: number;
  /** The handler as declared, where `app.route` has wrapped it in a sub-app's `onError`. */
  readonly __COMPOSED_HANDLER?: Handler;
}

/** A route or middleware whose path matched. */
interface Match {
  readonly path: string;
  readonly method: string;
  readonly handler: Handler;
}

type MatchResult = readonly [entries: (readonly [readonly [handler: unknown, match: Match]])[]];

/** Hono runs routes and middleware from one list, and `routeIndex` is the one that is running. */
export function routeOf(context: Context, boundary: Boundary): RouteSource<Context> {
  const matches = matchesOf(context.req);
  const ahead = matches.slice(context.req.routeIndex + 1);
  // Hono sets it just before it runs each handler.
  if (ahead.length > 1 && isTracing())
    onSet(context.req, 'routeIndex', () => boundary.run(() => noteTrace(context.req.raw)));
  if (ahead.length > 0 && ahead.every((match) => match.path === ahead[0]!.path && isRoute(match)))
    return ahead[0]!.path;

  const answerer = watchForAnswer(context, boundary);
  const finder: RouteFinder<Context> = {
    soFar: (request) => finder.template(request, undefined),
    template({ req }, status) {
      const answered = answerer();
      const at = answered ?? req.routeIndex;
      const last = matches[at];
      if (last === undefined || isRoute(last)) return last?.path;
      // Nothing answered, or the client left while the request was on its way through middleware.
      const boundFor = answered === undefined && matches.slice(at).find(isRoute);
      if (boundFor) return boundFor.path;
      if (status !== 404 && last.path !== '/*') return last.path;
      return matches.slice(0, at).findLast(isRoute)?.path;
    },
  };
  return finder;
}

/** The key of the match result, by the prototype of each copy of Hono's requests. */
const matchKeys = new WeakMap<object, symbol>();

/**
 * Hono 5 offers only `matchedRoutes` of `hono/route`. That works with no other copy of Hono than its
 * own, and importing it would fail on early Hono 4. It reads the class's one symbol, as this does.
 */
function matchesOf(request: object): readonly Match[] {
  const { matchedRoutes } = request as { matchedRoutes?: Match[] };
  if (matchedRoutes !== undefined) return matchedRoutes;
  const prototype = Object.getPrototypeOf(request) as object;
  let key = matchKeys.get(prototype);
  if (key === undefined) {
    key = Object.getOwnPropertySymbols(prototype).find((one) =>
      Array.isArray(Reflect.get(request, one)),
    );
    if (key === undefined) throw new Error('this version of Hono does not tell what matched');
    matchKeys.set(prototype, key);
  }
  return (Reflect.get(request, key) as MatchResult)[0].map(([[, match]]) => match);
}

/**
 * Returns a reader of the index of the handler that answered. It cannot be read afterwards: a handler
 * may answer and then call `next`, and Hono 5 winds `routeIndex` back.
 */
function watchForAnswer(context: Context, boundary: Boundary): () => number | undefined {
  const { req } = context;
  let index: number | undefined;
  onSet(context, 'finalized', (isFinalized) => {
    if (isFinalized) index ??= boundary.run(() => req.routeIndex, ROUTE_FAILED);
  });
  return () => index;
}

/** Calls `listener` before each assignment to one object's field. An earlier listener stays. */
function onSet<Target extends object, Key extends keyof Target>(
  target: Target,
  key: Key,
  listener: (value: Target[Key]) => void,
): void {
  const earlier = Object.getOwnPropertyDescriptor(target, key);
  let current = target[key];
  Object.defineProperty(target, key, {
    configurable: true,
    enumerable: true,
    get: () => current,
    set(value: Target[Key]) {
      listener(value);
      current = value;
      earlier?.set?.(value);
    },
  });
}

/** Hono itself tells `app.all` from `app.use` only by whether the handler takes `next`. */
function isRoute({ method, handler }: Match): boolean {
  return method !== 'ALL' || declared(handler).length < 2;
}

function declared(handler: Handler): Handler {
  return handler.__COMPOSED_HANDLER ? declared(handler.__COMPOSED_HANDLER) : handler;
}
