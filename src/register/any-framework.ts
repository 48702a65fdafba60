// Finds the route of a request that was first seen before any framework had it.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { RouteTracker } from '../frameworks/express/route-tracker';
import { type Boundary, ROUTE_FAILED } from '../requests/boundary';
import type { NodeFramework, RouteFinder } from '../requests/framework';
import { FASTIFY_ROUTE, type WithFastifyRoute } from './fastify';

const NEXT_META = Symbol.for('NextInternalRequestMeta');

interface SeenRequest extends IncomingMessage, WithFastifyRoute {
  readonly [NEXT_META]?: {
    readonly match?: { readonly definition?: { readonly pathname?: string } };
  };
}

/** Next.js comes first: it may be mounted on a catch-all route of the other two. */
function declaredRoute(request: SeenRequest): string | undefined {
  return (
    request[NEXT_META]?.match?.definition?.pathname ?? (request.stream ?? request)[FASTIFY_ROUTE]
  );
}

const FINDER: RouteFinder<SeenRequest> = {
  template: (request, status) =>
    declaredRoute(request) ?? RouteTracker.on(request)?.template(request, status),
  soFar: (request) => declaredRoute(request) ?? RouteTracker.on(request)?.soFar?.(),
};

export function anyFramework(boundary: Boundary): NodeFramework<IncomingMessage, ServerResponse> {
  // Express sets `res.locals` as it takes a request, before any router has cut the URL.
  const locals: PropertyDescriptor & ThisType<ServerResponse> = {
    configurable: true,
    get: () => undefined,
    set(value: unknown): void {
      Object.defineProperty(this, 'locals', {
        value,
        configurable: true,
        enumerable: true,
        writable: true,
      });
      boundary.run(() => {
        if (Reflect.has(this.req, 'app')) RouteTracker.of(this.req, this, undefined, boundary);
      }, ROUTE_FAILED);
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
