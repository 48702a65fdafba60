import type { IncomingMessage, ServerResponse } from 'node:http';

import { CLUSTER_RULES, type ClusterExporterOptions } from '../cluster/cluster-options';
import { processMetrics } from '../prom-client/process-metrics';
import { PrometheusExporter } from '../prometheus/exporter';
import { EXPORTER_RULES } from '../prometheus/exporter-options';
import type { Meter } from '../sdk/instruments/types';
import { MeterProvider, type MeterProviderOptions, PROVIDER_RULES } from '../sdk/meter-provider';
import { aBoolean, aName, checkOptions, pickOptions, type Rules } from '../support/options';
import { httpMetrics, type Middleware } from './http-metrics';
import { HTTP_RULES, type HttpMetricsOptions } from './http-options';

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

const RULES: Rules<CreateMetricsOptions> = {
  ...PROVIDER_RULES,
  ...CLUSTER_RULES,
  ...HTTP_RULES,
  directory: aName,
  meterName: aName,
  processMetrics: aBoolean,
};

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
  checkOptions('createMetrics', options, RULES);
  const metricProducers = [
    ...(options.metricProducers ?? []),
    ...(options.processMetrics === false ? [] : [processMetrics()]),
  ];
  const exporterOptions = {
    ...pickOptions(options as ClusterExporterOptions, CLUSTER_RULES),
    metricProducers,
  };
  const exporter =
    options.directory === undefined
      ? new PrometheusExporter(pickOptions(exporterOptions, EXPORTER_RULES))
      : clusterExporter(exporterOptions);
  const provider = new MeterProvider({
    ...pickOptions(options, PROVIDER_RULES),
    readers: [exporter, ...(options.readers ?? [])],
  });
  return {
    middleware: httpMetrics(provider, pickOptions(options, HTTP_RULES)),
    handler: exporter.handler,
    meter: provider.getMeter(options.meterName ?? 'app'),
    provider,
    exporter,
    shutdown: () => provider.shutdown(),
  };
}

function clusterExporter(options: ClusterExporterOptions): PrometheusExporter {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
  const { ClusterExporter } = require('../cluster') as typeof import('../cluster');
  return new ClusterExporter(options);
}
