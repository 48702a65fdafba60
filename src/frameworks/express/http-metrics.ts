import type { IncomingMessage, ServerResponse } from 'node:http';
import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import type { NodeFramework } from '../../requests/framework';
import { measureNodeRequest } from '../../requests/node-request';
import { RequestRecorder } from '../../requests/request-recorder';
import type { HttpMetricsOptions, HttpRequest } from './http-options';
import { routesBefore } from './mount-that-passed';
import { RouteTracker } from './route-tracker';
import { type App, routerOf } from './router-internals';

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
