import { IncomingMessage } from 'node:http';
import { type RouteMatch, routeTemplate } from './route-template';
import type { App, Route } from './router-internals';

const TRACKER = Symbol('route tracker');

interface TrackedRequest extends IncomingMessage {
  [TRACKER]?: RouteTracker;
  route?: unknown;
  baseUrl?: string;
  app?: App;
}

/** For a request that is not tracked, it acts as if it were not there. */
const ROUTE_PROPERTY: PropertyDescriptor & ThisType<TrackedRequest> = {
  configurable: true,
  get(): unknown {
    return this[TRACKER]?.route;
  },
  set(value: unknown): void {
    const tracker = this[TRACKER];
    if (tracker !== undefined) tracker.note(this, value);
    else
      Object.defineProperty(this, 'route', {
        value,
        writable: true,
        enumerable: true,
        configurable: true,
      });
  },
};

/** Whether the requests with a given prototype inherit `ROUTE_PROPERTY`. */
const inheritsByPrototype = new WeakMap<object, boolean>();

/**
 * Express swaps each request's prototype. Before version 13, V8 then builds a new hidden class for
 * every property added, at microseconds each, unless the object is made a plain hash table.
 */
const PREFERS_HASH_TABLE = Number.parseInt(process.versions.v8, 10) < 13;

/**
 * Notes where a request stands whenever Express sets `req.route`. By the end of the response that
 * is lost: an error on its way to the app's handler resets `baseUrl` and `app`.
 */
export class RouteTracker {
  route: unknown = undefined;
  private match: RouteMatch | undefined = undefined;

  private constructor(private readonly entryApp: App | undefined) {}

  static of(request: TrackedRequest): RouteTracker {
    let tracker = request[TRACKER];
    if (tracker === undefined) {
      if (PREFERS_HASH_TABLE) makeHashTable(request);
      const { route } = request;
      tracker = request[TRACKER] = new RouteTracker(request.app);
      tracker.note(request, route);
      if (route !== undefined || !inheritsRouteProperty(request))
        Object.defineProperty(request, 'route', ROUTE_PROPERTY);
    }
    return tracker;
  }

  note(request: TrackedRequest, route: unknown): void {
    this.route = route;
    if ((route as Partial<Route> | null | undefined)?.path === undefined) return;
    this.match = {
      route: route as Route,
      baseUrl: request.baseUrl ?? '',
      url: request.url ?? '/',
      app: request.app,
    };
  }

  template(): string | undefined {
    return this.match && routeTemplate(this.match, this.entryApp);
  }
}

/**
 * Defining the property on each request costs 5% of Express's throughput. So it goes once on
 * `express.request`, the prototype that Express offers for extensions, if the request has one.
 */
function inheritsRouteProperty(request: IncomingMessage): boolean {
  const prototype = Object.getPrototypeOf(request) as object;
  let inherits = inheritsByPrototype.get(prototype);
  if (inherits === undefined) {
    let shared = prototype;
    while (Object.getPrototypeOf(shared) instanceof IncomingMessage)
      shared = Object.getPrototypeOf(shared) as object;
    const isExpress = shared instanceof IncomingMessage && Object.hasOwn(shared, 'accepts');
    if (isExpress && !('route' in shared)) Object.defineProperty(shared, 'route', ROUTE_PROPERTY);
    inherits = Object.getOwnPropertyDescriptor(shared, 'route')?.set === ROUTE_PROPERTY.set;
    inheritsByPrototype.set(prototype, inherits);
  }
  return inherits;
}

/** Deleting a property other than the last one does that. */
function makeHashTable(request: IncomingMessage): void {
  const { url } = request;
  delete request.url;
  request.url = url;
}
