import type { Context } from 'koa';
import { type Boundary, ROUTE_FAILED } from '../../requests/boundary';

/** Shared by all copies of meterline, since one's accessor would replace another's. */
const TRACKER = Symbol.for('meterline.koaRouteTracker');

type Path = string | RegExp;

/** A route of `@koa/router`, or without methods its middleware. */
interface Layer {
  readonly path: Path;
  readonly methods: readonly string[];
}

interface TrackedContext extends Context {
  [TRACKER]?: RouteTracker;
  /** The layers whose path matched, in the order in which they would run. */
  matched?: readonly Layer[];
  routerPath?: Path;
}

const PATH_PROPERTY: PropertyDescriptor & ThisType<TrackedContext> = {
  configurable: true,
  enumerable: true,
  get(): Path | undefined {
    return this[TRACKER]?.lastSet;
  },
  set(path: Path | undefined): void {
    this[TRACKER]?.note(this, path);
  },
};

/**
 * Notes each layer that the router enters, which it tells by setting `ctx.routerPath`. The last
 * value would not do: a handler often answers and then calls `next`.
 */
export class RouteTracker {
  /** The layer that answered, or else the last one entered. */
  private path: Path | undefined = undefined;
  private wasUnanswered = false;

  private constructor(
    public lastSet: Path | undefined,
    private readonly boundary: Boundary,
  ) {
    this.path = lastSet;
  }

  static of(context: TrackedContext, boundary: Boundary): RouteTracker {
    let tracker = context[TRACKER];
    if (tracker === undefined) {
      tracker = context[TRACKER] = new RouteTracker(context.routerPath, boundary);
      Object.defineProperty(context, 'routerPath', PATH_PROPERTY);
    }
    return tracker;
  }

  note(context: Context, path: Path | undefined): void {
    this.lastSet = path;
    this.boundary.run(() => this.noteLayer(context, path), ROUTE_FAILED);
  }

  private noteLayer({ response }: Context, path: Path | undefined): void {
    // Koa starts with this status, and setting a body changes it.
    const isUnanswered = response.status === 404 && response.body === undefined;
    if (this.wasUnanswered && !isUnanswered) return;
    this.wasUnanswered = isUnanswered;
    this.path = path;
  }

  /** A router runs its middleware only for a request that has a route, so that route is named. */
  template({ matched = [], method }: TrackedContext): string | undefined {
    const isRoute = (layer: Layer): boolean => layer.methods.includes(method);
    const route =
      matched.find((layer) => layer.path === this.path && isRoute(layer)) ??
      this.besideMiddleware(matched, isRoute);
    return typeof route?.path === 'object' ? route.path.source : route?.path;
  }

  private besideMiddleware(
    matched: readonly Layer[],
    isRoute: (layer: Layer) => boolean,
  ): Layer | undefined {
    const at = matched.findIndex((layer) => layer.path === this.path);
    return at < 0 ? undefined : (matched.slice(at).find(isRoute) ?? matched.findLast(isRoute));
  }
}
