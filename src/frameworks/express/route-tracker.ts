import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Boundary, ROUTE_FAILED } from '../../requests/boundary';
import { noteTrace } from '../../requests/trace';
import { deduceMount } from './deduce-mount';
import { mountTemplate, type Position, routeTemplate } from './route-template';
import { type App, lineage, pathOf, type Route, routerOf, takesHead } from './router-internals';

/** Shared by all copies of meterline, since one's accessor would replace another's. */
const TRACKER = Symbol.for('meterline.expressRouteTracker');

interface TrackedRequest extends IncomingMessage {
  [TRACKER]?: RouteTracker;
  route?: unknown;
  baseUrl?: string;
  originalUrl?: string;
  /** Replaced at each layer that the request comes to. */
  params?: unknown;
  app?: App;
  /** Replaced whenever another URL is parsed. */
  _parsedUrl?: unknown;
}

/** Goes on each request: a prototype would be lost when another copy of Express swaps in its own. */
const ROUTE_PROPERTY: PropertyDescriptor & ThisType<TrackedRequest> = {
  configurable: true,
  enumerable: true,
  get(): unknown {
    return this[TRACKER]?.lastSet;
  },
  set(route: unknown): void {
    this[TRACKER]?.note(route);
  },
};

/** From version 13 on, V8 is faster with the request left as it is. */
const NEEDS_DICTIONARY_MODE = Number.parseInt(process.versions.v8, 10) < 13;

/**
 * Notes where a request stands whenever Express sets `req.route`. By the end of the response that
 * is lost: an error on its way to the app's handler resets `baseUrl` and `app`.
 */
export class RouteTracker implements Position {
  /** The value of `req.route`, which may be a route that never ran. */
  lastSet: unknown = undefined;

  route: Route | undefined = undefined;
  baseUrl = '';
  url = '/';
  originalUrl = '/';
  app: App | undefined = undefined;
  readonly entryApp: App | undefined;
  private readonly firstParsedUrl: unknown;
  private params: unknown = undefined;

  private constructor(
    private readonly request: TrackedRequest,
    private readonly response: ServerResponse,
    private readonly middleware: unknown,
    private readonly boundary: Boundary,
  ) {
    this.entryApp = request.app;
    this.firstParsedUrl = request._parsedUrl;
  }

  static on(request: TrackedRequest): RouteTracker | undefined {
    return request[TRACKER];
  }

  /**
   * `middleware` is the function of ours that Express has called. `meterline/register` has none, and
   * its tracker gives way to a middleware's, which must find what it would find alone.
   */
  static of(
    request: TrackedRequest,
    response: ServerResponse,
    middleware: unknown,
    boundary: Boundary,
  ): RouteTracker {
    let tracker = request[TRACKER];
    if (tracker === undefined || tracker.middleware === undefined) {
      const { route } = request;
      if (NEEDS_DICTIONARY_MODE) useDictionaryMode(request);
      tracker = request[TRACKER] = new RouteTracker(request, response, middleware, boundary);
      if (route !== undefined) tracker.note(route);
      Object.defineProperty(request, 'route', ROUTE_PROPERTY);
    }
    return tracker;
  }

  note(value: unknown): void {
    this.lastSet = value;
    try {
      this.notePosition(value);
    } catch (error) {
      this.boundary.caught(error, ROUTE_FAILED);
    }
  }

  private notePosition(value: unknown): void {
    if ((value as Partial<Route> | null | undefined)?.path === undefined) return;
    const { request, response } = this;
    if (request.method === 'HEAD' && !takesHead(value as Route)) return;
    // Routing goes on when a handler answers and then calls `next`.
    if (response.headersSent && (this.route !== undefined || response.writableEnded)) return;
    // All are read before any is kept: a route without its mounts would get another's template.
    const { baseUrl = '', url = '/', originalUrl = url, app, params } = request;
    this.route = value as Route;
    this.baseUrl = baseUrl;
    this.url = url;
    this.originalUrl = originalUrl;
    this.app = app;
    this.params = params;
    noteTrace(request);
  }

  template(_: unknown, sentStatus: number | undefined): string | undefined {
    const status = sentStatus ?? this.response.statusCode;
    const { route, request } = this;
    if (route === undefined) return this.mount(status);
    const template = routeTemplate(route, this);
    if (!template?.includes('*')) return template;
    // A catch-all route, such as a guard, may have let the request go on to a mount.
    const isInMount = Boolean(request.baseUrl) && request.baseUrl !== this.baseUrl;
    const mayHaveFailed = request.params !== this.params && status >= 400;
    const mount = isInMount || mayHaveFailed ? this.mount(status) : undefined;
    return mount === undefined || mount.includes('*') || template.startsWith(mount)
      ? template
      : mount;
  }

  soFar(): string | undefined {
    const { route, request } = this;
    if (route !== undefined) return this.template(request, undefined);
    // Middleware under a mount, such as a proxy, may be all that the request ever reaches.
    return request.baseUrl ? this.mount(200) : undefined;
  }

  /** For a request that middleware answered. */
  private mount(status: number): string | undefined {
    const { entryApp } = this;
    const { baseUrl = '', url = '/', originalUrl = url, app, _parsedUrl } = this.request;
    if (status === 404) return undefined;
    if (baseUrl !== '')
      return mountTemplate({ route: undefined, baseUrl, url, originalUrl, app, entryApp });
    const top = lineage(entryApp).at(-1);
    const enteredMount = _parsedUrl !== this.firstParsedUrl;
    return (
      top &&
      deduceMount(routerOf(top), pathOf(url), {
        status,
        observer: this.middleware,
        enteredMount,
        route: this.route,
      })
    );
  }
}

/**
 * Express swaps each request's prototype, after which older V8 builds a new hidden class for every
 * property added, at microseconds each. Deleting a property makes the object a plain hash table.
 */
function useDictionaryMode(request: IncomingMessage): void {
  // This one means nothing on a server.
  const { statusMessage } = request;
  if (Reflect.deleteProperty(request, 'statusMessage')) request.statusMessage = statusMessage;
}
