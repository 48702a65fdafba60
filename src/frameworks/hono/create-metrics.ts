import type { Context, MiddlewareHandler } from 'hono';
import { fetchOr503, handlerOf, type Handlers } from '../../requests/own-handlers';
import { setUp } from '../../setup/set-up';
import type { Core, SetupOptions } from '../../setup/types';
import { httpMetrics, type HttpMetricsOptions } from './http-metrics';

/** The options of the provider, the exporter and the middleware, side by side. */
export interface CreateMetricsOptions extends SetupOptions, HttpMetricsOptions {}

/** What {@link createMetrics} sets up. */
export interface Metrics extends Core {
  /** Measures requests: `app.use(metrics.middleware)`. */
  readonly middleware: MiddlewareHandler;
  /** Serves scrapes: `app.get('/metrics', metrics.handler)`. */
  readonly handler: (context: Context) => Promise<Response>;
  /** Serves the explorer: `app.get('/metrics/explore', metrics.explorer)`. */
  readonly explorer: (context: Context) => Promise<Response>;
}

/**
 * The usual set-up in one call: a provider, an exporter, request metrics and process metrics.
 *
 * @example
 * ```ts
 * const metrics = createMetrics();
 * app.use(metrics.middleware);
 * app.get('/metrics', metrics.handler);
 * ```
 */
export function createMetrics(options: CreateMetricsOptions = {}): Metrics {
  const { core, requestOptions, explorer } = setUp<HttpMetricsOptions>(options);
  const adapter = { fits: isHono, serve };
  return {
    middleware: httpMetrics(core.provider, requestOptions),
    handler: handlerOf(core.exporter, adapter, core.provider),
    explorer: handlerOf(explorer, adapter, core.provider),
    ...core,
  };
}

function isHono(context: Context): boolean {
  return typeof context.newResponse === 'function';
}

async function serve(handlers: Handlers, context: Context): Promise<Response> {
  const response = await fetchOr503(handlers, context.req.raw);
  // Adds the headers that middleware has set so far.
  return context.newResponse(response.body, response);
}
