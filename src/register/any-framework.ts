// Finds the route of a request that was first seen before any framework had it.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { RouteTracker } from '../frameworks/express/route-tracker';
import { type Boundary, ROUTE_FAILED } from '../requests/boundary';
import type { NodeFramework, RouteFinder } from '../requests/framework';
import { fastifyRouteOf } from './fastify';

const NEXT_META = Symbol.for('NextInternalRequestMeta');

interface SeenRequest extends IncomingMessage {
  readonly [NEXT_META]?: {
    readonly match?: { readonly definition?: { readonly pathname?: string } };
  };
}

/** Next.js comes first: it may be mounted on a catch-all route of the other two. */
function declaredRoute(request: SeenRequest): string | undefined {
  return request[NEXT_META]?.match?.definition?.pathname ?? fastifyRouteOf(request);
}

const FINDER: RouteFinder<SeenRequest> = {
  template: (request, status) =>
    declaredRoute(request) ?? RouteTracker.on(request)?.template(request, status),
  soFar: (request) => declaredRoute(request) ?? RouteTracker.on(request)?.soFar?.(),
};

/**
 * The tracker tells that a request has entered a mount by its URL being parsed anew. Express 5 has not
 * parsed it yet, and will reuse what reading `path` leaves.
 */
function parseUrl(request: object): void {
  try {
    Reflect.get(request, 'path');
  } catch {
    // Express answers a malformed URL itself.
  }
}

export function anyFramework(boundary: Boundary): NodeFramework<IncomingMessage, ServerResponse> {
  const track = (response: ServerResponse): void =>
    boundary.run(() => {
      const { req } = response;
      if (!('app' in req) || RouteTracker.on(req as IncomingMessage) !== undefined) return;
      parseUrl(req);
      RouteTracker.of(req as IncomingMessage, response, undefined, boundary);
    }, ROUTE_FAILED);
  // Express reads `res.locals` as it takes a request, before any router has cut the URL. It then
  // sets it, unless the response inherits one.
  const locals: PropertyDescriptor & ThisType<ServerResponse> = {
    configurable: true,
    get(): unknown {
      track(this);
      return Reflect.get(Object.getPrototypeOf(this) as object, 'locals', this);
    },
    set(value: unknown): void {
      Object.defineProperty(this, 'locals', {
        value,
        configurable: true,
        enumerable: true,
        writable: true,
      });
      track(this);
    },
  };
  return {
    messages: (incoming, outgoing) => ({ incoming, outgoing }),
    route(_, response) {
      if (!('locals' in response)) Object.defineProperty(response, 'locals', locals);
      return FINDER;
    },
  };
}
