import type { Context } from 'koa';
import { type Boundary, ROUTE_FAILED } from '../../requests/boundary';
import { isTracing, noteTrace } from '../../requests/trace';
import { Mounts } from './mounts';

/** Shared by all copies of meterline, since one's accessor would replace another's. */
const TRACKER = Symbol.for('meterline.koaRouteTracker');

type Path = string | RegExp;

/** A route of `@koa/router`, or without methods its middleware. */
export interface Layer {
  readonly path: Path;
  readonly methods: readonly string[];
}

interface TrackedContext extends Context {
  [TRACKER]?: RouteTracker;
  /** The layers whose path matched, in the order in which they would run. */
  matched?: readonly Layer[];
  routerPath?: Path;
  mountPath?: string;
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

const MOUNT_PROPERTY: PropertyDescriptor & ThisType<TrackedContext> = {
  configurable: true,
  enumerable: true,
  get(): string | undefined {
    return this[TRACKER]?.mountPath;
  },
  set(path: string | undefined): void {
    this[TRACKER]?.noteMount(this, path);
  },
};

/**
 * Notes each layer that the router enters, which it tells by setting `ctx.routerPath`. The last
 * value would not do: a handler often answers and then calls `next`.
 */
export class RouteTracker {
  /** The layer that answered, or else the last one entered. */
  private path: Path | undefined = undefined;
  /** What `koa-mount` had cut from the path by then; `undefined` if that cannot be known. */
  private prefix: string | undefined = '';
  private wasUnanswered = false;
  private mounts: Mounts | undefined = undefined;
  /** The values of `ctx.routerPath` and `ctx.mountPath`. */
  lastSet: Path | undefined;
  mountPath: string | undefined;

  private constructor(
    context: TrackedContext,
    private readonly boundary: Boundary,
  ) {
    this.path = this.lastSet = context.routerPath;
    this.mountPath = context.mountPath;
    if (this.mountPath === undefined) return;
    this.mounts = new Mounts(context, this.mountPath);
    this.prefix = this.mounts.prefixOf(context.path);
  }

  static of(context: TrackedContext, boundary: Boundary): RouteTracker {
    let tracker = context[TRACKER];
    if (tracker === undefined) {
      tracker = context[TRACKER] = new RouteTracker(context, boundary);
      Object.defineProperty(context, 'routerPath', PATH_PROPERTY);
      Object.defineProperty(context, 'mountPath', MOUNT_PROPERTY);
      if (isTracing()) noteTraceOnAnswer(context, boundary);
    }
    return tracker;
  }

  note(context: Context, path: Path | undefined): void {
    this.lastSet = path;
    try {
      this.noteLayer(context, path);
    } catch (error) {
      this.boundary.caught(error, ROUTE_FAILED);
    }
  }

  noteMount(context: Context, path: string | undefined): void {
    this.mountPath = path;
    if (typeof path !== 'string') return;
    const enter = (): void =>
      (this.mounts ??= new Mounts(context, undefined)).enter(path, context.path);
    this.boundary.run(enter, ROUTE_FAILED);
  }

  private noteLayer(context: Context, path: Path | undefined): void {
    const { response } = context;
    noteTrace(context.req);
    // Koa starts with this status, and setting a body changes it.
    const isUnanswered = response.status === 404 && response.body === undefined;
    if (this.wasUnanswered && !isUnanswered) return;
    this.wasUnanswered = isUnanswered;
    this.prefix = this.mounts === undefined ? '' : this.mounts.prefixOf(context.path);
    this.path = path;
  }

  /** A router runs its middleware only for a request that has a route, so that route is named. */
  template({ matched = [], method }: TrackedContext): string | undefined {
    const isRoute = (layer: Layer): boolean => layer.methods.includes(method);
    const route =
      matched.find((layer) => layer.path === this.path && isRoute(layer)) ??
      this.besideMiddleware(matched, isRoute);
    const { prefix } = this;
    if (route === undefined || prefix === undefined) return undefined;
    const path = typeof route.path === 'object' ? route.path.source : route.path;
    return prefix !== '' && path === '/' ? prefix : prefix + path;
  }

  soFar(context: TrackedContext): string | undefined {
    return this.template(context);
  }

  private besideMiddleware(
    matched: readonly Layer[],
    isRoute: (layer: Layer) => boolean,
  ): Layer | undefined {
    const at = matched.findIndex((layer) => layer.path === this.path);
    return at < 0 ? undefined : (matched.slice(at).find(isRoute) ?? matched.findLast(isRoute));
  }
}

/** Koa sends the response outside all middleware, but setting a body sets headers from inside. */
function noteTraceOnAnswer({ req, res }: Context, boundary: Boundary): void {
  const setHeader = res.setHeader.bind(res);
  res.setHeader = (name, value) => {
    boundary.run(() => noteTrace(req));
    return setHeader(name, value);
  };
}
