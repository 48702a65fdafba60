import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import type { Context, Middleware } from 'koa';
import type { Attributes } from '../../data/attributes';
import type { NodeFramework } from '../../requests/framework';
import { measureNodeRequest } from '../../requests/node-request';
import type { RequestSettings } from '../../requests/options';
import { RequestRecorder } from '../../requests/request-recorder';
import { type Layer, RouteTracker } from './route-tracker';

/** Options of {@link httpMetrics}. A hook that throws is reported and the request goes on. */
export interface HttpMetricsOptions extends RequestSettings {
  /** Asked as the request arrives. `true` leaves it unmeasured. */
  skip?(context: Context): boolean;
  /** Asked once the response is over. Adds to the histograms' attributes, or overrides them. */
  attributes?(context: Context): Attributes | undefined;
}

/**
 * Measures requests by OpenTelemetry's HTTP conventions, with the routes of `@koa/router`. Mount it
 * before your routers. It serves nothing.
 *
 * @example
 * ```ts
 * app.use(httpMetrics(provider, { skip: (ctx) => ctx.path === '/health' }));
 * ```
 */
export function httpMetrics(
  provider: ApiMeterProvider,
  options: HttpMetricsOptions = {},
): Middleware {
  const recorder = new RequestRecorder<Context, undefined>('meterline/koa', provider, options);
  const koa: NodeFramework<Context, undefined> = {
    messages: (context) => ({ incoming: context.req, outgoing: context.res }),
    route: (context, _, boundary) => RouteTracker.of(context, boundary),
    earlierRoutes: ({ app }) => routesBefore(app.middleware, middleware),
    forwardedScheme: (context) => context.protocol,
  };
  const middleware: Middleware = function httpMetrics(context, next) {
    measureNodeRequest(recorder, koa, context, undefined);
    return next();
  };
  return middleware;
}

/**
 * `router.routes()` returns a function that has its router. Routes inside a `koa-mount` app cannot
 * be seen from here.
 */
function routesBefore(all: readonly object[], middleware: Middleware): string[] {
  return all
    .slice(0, Math.max(all.indexOf(middleware), 0))
    .flatMap((one) => (one as { router?: { stack?: Layer[] } }).router?.stack ?? [])
    .filter(({ methods }) => methods.length > 0)
    .map(({ path }) => String(path));
}
