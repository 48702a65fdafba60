import type { IncomingMessage, ServerResponse } from 'node:http';
import { type RouteMatch, routeTemplate } from './route-template';
import type { App, Route } from './router-internals';

const TRACKER = Symbol('route tracker');

interface TrackedRequest extends IncomingMessage {
  [TRACKER]?: RouteTracker;
  route?: unknown;
  baseUrl?: string;
  app?: App;
}

/** Goes on each request: a prototype would be lost when another copy of Express swaps in its own. */
const ROUTE_PROPERTY: PropertyDescriptor & ThisType<TrackedRequest> = {
  configurable: true,
  enumerable: true,
  get(): unknown {
    return this[TRACKER]!.route;
  },
  set(route: unknown): void {
    this[TRACKER]!.note(this, route);
  },
};

/** From version 13 on, V8 is faster with the request left as it is. */
const NEEDS_DICTIONARY_MODE = Number.parseInt(process.versions.v8, 10) < 13;

/**
 * Notes where a request stands whenever Express sets `req.route`. By the end of the response that
 * is lost: an error on its way to the app's handler resets `baseUrl` and `app`.
 */
export class RouteTracker {
  route: unknown = undefined;
  private match: RouteMatch | undefined = undefined;

  private constructor(private readonly entryApp: App | undefined) {}

  static of(request: TrackedRequest, response?: ServerResponse): RouteTracker {
    let tracker = request[TRACKER];
    if (tracker === undefined) {
      if (NEEDS_DICTIONARY_MODE) useDictionaryMode(request);
      tracker = request[TRACKER] = new RouteTracker(request.app);
      tracker.note(request, request.route);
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
 * Express swaps each request's prototype, after which older V8 builds a new hidden class for every
 * property added, at microseconds each. Deleting a property makes the object a plain hash table.
 */
function useDictionaryMode(request: IncomingMessage): void {
  const { url } = request;
  delete request.url;
  request.url = url;
}
