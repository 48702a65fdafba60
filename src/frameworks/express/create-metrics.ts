import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ClusterExporterOptions } from '../../cluster/cluster-options';
import type { PrometheusExporter } from '../../prometheus/exporter';
import type { Meter } from '../../sdk/instruments/types';
import type { MeterProvider, MeterProviderOptions } from '../../sdk/meter-provider';
import { setUp } from '../../setup/set-up';
import { httpMetrics, type Middleware } from './http-metrics';
import type { HttpMetricsOptions } from './http-options';

/**
 * The options of the provider, the exporter and the middleware, side by side. With `directory`,
 * the exporter is a `ClusterExporter`. `readers` are added beside the exporter.
 */
export interface CreateMetricsOptions
  extends MeterProviderOptions, Partial<ClusterExporterOptions>, HttpMetricsOptions {
  /** The name of `meter`, which shows as `otel_scope_name`. Default: `app`. */
  meterName?: string;
  /** Adds the `process_*` and `nodejs_*` families. Default: true. */
  processMetrics?: boolean;
}

/** What {@link createMetrics} sets up. */
export interface Metrics {
  /** Measures requests: `app.use(metrics.middleware)`. */
  readonly middleware: Middleware;
  /** Serves scrapes: `app.get('/metrics', metrics.handler)`. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  /** For the application's own instruments. */
  readonly meter: Meter;
  /** Not made the global provider; `metrics.setGlobalMeterProvider` of the API does that. */
  readonly provider: MeterProvider;
  /** The exporter behind `handler`. */
  readonly exporter: PrometheusExporter;
  /** Shuts the provider down. */
  readonly shutdown: () => Promise<void>;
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
  const { core, requestOptions } = setUp(options);
  return {
    middleware: httpMetrics(core.provider, requestOptions),
    handler: core.exporter.handler,
    ...core,
  };
}
