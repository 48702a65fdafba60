import type { Middleware, ParameterizedContext } from 'koa';
import { handlerOf, type Handlers, replyOf } from '../../requests/own-handlers';
import { setUp } from '../../setup/set-up';
import type { Core, SetupOptions } from '../../setup/types';
import { httpMetrics, type HttpMetricsOptions } from './http-metrics';

/** The options of the provider, the exporter and the middleware, side by side. */
export interface CreateMetricsOptions extends SetupOptions, HttpMetricsOptions {}

/** What {@link createMetrics} sets up. */
export interface Metrics extends Core {
  /** Measures requests: `app.use(metrics.middleware)`. */
  readonly middleware: Middleware;
  /** Serves scrapes: `router.get('/metrics', metrics.handler)`. */
  readonly handler: (context: ParameterizedContext) => Promise<void>;
  /** Serves the explorer: `router.get('/metrics/explore', metrics.explorer)`. */
  readonly explorer: (context: ParameterizedContext) => Promise<void>;
}

/**
 * The usual set-up in one call: a provider, an exporter, request metrics and process metrics.
 *
 * @example
 * ```ts
 * const metrics = createMetrics();
 * app.use(metrics.middleware);
 * router.get('/metrics', metrics.handler);
 * ```
 */
export function createMetrics(options: CreateMetricsOptions = {}): Metrics {
  const { core, requestOptions, explorer } = setUp<HttpMetricsOptions>(options);
  const adapter = { fits: isKoa, serve };
  return {
    middleware: httpMetrics(core.provider, requestOptions),
    handler: handlerOf(core.exporter, adapter, core.provider),
    explorer: handlerOf(explorer, adapter, core.provider),
    ...core,
  };
}

function isKoa(context: ParameterizedContext): boolean {
  return typeof context.onerror === 'function';
}

async function serve(handlers: Handlers, context: ParameterizedContext): Promise<void> {
  const vary = context.response.get('vary');
  const { status, headers, body } = await replyOf(handlers, context.req, context.res, vary);
  context.status = status;
  if (body !== undefined) context.body = body;
  context.set(headers);
}
