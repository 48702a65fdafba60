import type { IncomingMessage, ServerResponse } from 'node:http';
import { setUp } from '../../setup/set-up';
import type { Core, SetupOptions } from '../../setup/types';
import { httpMetrics, type HttpMetricsOptions, type Middleware } from './http-metrics';

/** The options of the provider, the exporter and the middleware, side by side. */
export interface CreateMetricsOptions extends SetupOptions, HttpMetricsOptions {}

/** What {@link createMetrics} sets up. */
export interface Metrics extends Core {
  /** Measures requests: `app.use(metrics.middleware)`. */
  readonly middleware: Middleware;
  /** Serves scrapes: `app.get('/metrics', metrics.handler)`. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  /** Serves the explorer: `app.get('/metrics/explore', metrics.explorer)`. */
  readonly explorer: (request: IncomingMessage, response: ServerResponse) => void;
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
  return {
    middleware: httpMetrics(core.provider, requestOptions),
    handler: core.exporter.handler,
    explorer: explorer.handler,
    ...core,
  };
}
