import type { IncomingMessage, ServerResponse } from 'node:http';
import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import type { Attributes } from '../../data/attributes';
import type { NodeFramework } from '../../requests/framework';
import { measureNodeRequest } from '../../requests/node-request';
import type { RequestSettings } from '../../requests/options';
import { RequestRecorder } from '../../requests/request-recorder';
import { routesBefore } from './deduce-mount';
import { RouteTracker } from './route-tracker';
import { type App, routerOf } from './router-internals';

/** What hooks can rely on. Annotate a hook's parameter with Express's own type to get the rest. */
export interface HttpRequest extends IncomingMessage {
  /** The path below the router that the request is in. */
  readonly path: string;
  /** The URL as the client sent it. */
  readonly originalUrl: string;
  /** The value of a request header. */
  get(name: string): string | string[] | undefined;
}

/** Options of {@link httpMetrics}. A hook that throws is reported and the request goes on. */
export interface HttpMetricsOptions extends RequestSettings {
  /** Asked as the request arrives. `true` leaves it unmeasured. */
  skip?(request: HttpRequest, response: ServerResponse): boolean;
  /** Asked once the response is over. Adds to the histograms' attributes, or overrides them. */
  attributes?(request: HttpRequest, response: ServerResponse): Attributes | undefined;
}

/** Middleware for Express 4 and 5. */
export type Middleware = (
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
) => void;

/**
 * Measures requests by OpenTelemetry's HTTP conventions. Mount it before your routes. It serves
 * nothing; mount the exporter's `handler` for that.
 *
 * @example
 * ```ts
 * app.use(httpMetrics(provider, { skip: (request) => request.path === '/health' }));
 * ```
 */
export function httpMetrics(
  provider: ApiMeterProvider,
  options: HttpMetricsOptions = {},
): Middleware {
  const recorder = new RequestRecorder('meterline/express', provider, options);
  const express: NodeFramework<HttpRequest, ServerResponse> = {
    messages: (incoming, outgoing) => ({ incoming, outgoing }),
    route: (request, response, boundary) =>
      RouteTracker.of(request, response, middleware, boundary),
    earlierRoutes(request) {
      const { app } = request as { app?: App };
      return app === undefined ? [] : routesBefore(routerOf(app), middleware);
    },
    forwardedScheme: (request) => (request as { protocol?: string }).protocol,
  };
  const middleware: Middleware = function httpMetrics(request, response, next) {
    measureNodeRequest(recorder, express, request as HttpRequest, response);
    next();
  };
  return middleware;
}
