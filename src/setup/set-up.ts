import { CLUSTER_RULES, type ClusterExporterOptions } from '../cluster/cluster-options';
import { processMetrics } from '../prom-client/process-metrics';
import { PrometheusExporter } from '../prometheus/exporter';
import { EXPORTER_RULES } from '../prometheus/exporter-options';
import { REQUEST_RULES, type RequestOptions } from '../requests/options';
import type { Meter } from '../sdk/instruments/types';
import { MeterProvider, type MeterProviderOptions, PROVIDER_RULES } from '../sdk/meter-provider';
import { aBoolean, aName, checkOptions, pickOptions, type Rules } from '../support/options';

/** The options of every `createMetrics`, but for those of requests. */
export interface SetupOptions extends MeterProviderOptions, Partial<ClusterExporterOptions> {
  meterName?: string;
  processMetrics?: boolean;
}

/** What every `createMetrics` gives, whatever the framework. */
export interface Core {
  readonly meter: Meter;
  readonly provider: MeterProvider;
  readonly exporter: PrometheusExporter;
  readonly shutdown: () => Promise<void>;
}

const RULES: Rules<SetupOptions & RequestOptions<unknown, unknown>> = {
  ...PROVIDER_RULES,
  ...CLUSTER_RULES,
  ...REQUEST_RULES,
  directory: aName,
  meterName: aName,
  processMetrics: aBoolean,
};

/** Checks all options, wires a provider to an exporter, and hands the request options back. */
export function setUp<Request, Response>(
  options: SetupOptions & RequestOptions<Request, Response>,
): { core: Core; requestOptions: RequestOptions<Request, Response> } {
  checkOptions('createMetrics', options, RULES);
  const exporter = exporterFor(options);
  const provider = new MeterProvider({
    ...pickOptions(options, PROVIDER_RULES),
    readers: [exporter, ...(options.readers ?? [])],
  });
  const meter = provider.getMeter(options.meterName ?? 'app');
  return {
    core: { meter, provider, exporter, shutdown: () => provider.shutdown() },
    requestOptions: pickOptions<RequestOptions<Request, Response>>(options, REQUEST_RULES),
  };
}

function exporterFor(options: SetupOptions): PrometheusExporter {
  const metricProducers = [
    ...(options.metricProducers ?? []),
    ...(options.processMetrics === false ? [] : [processMetrics()]),
  ];
  const all = { ...pickOptions(options as ClusterExporterOptions, CLUSTER_RULES), metricProducers };
  if (options.directory === undefined)
    return new PrometheusExporter(pickOptions(all, EXPORTER_RULES));
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
  const { ClusterExporter } = require('../cluster') as typeof import('../cluster');
  return new ClusterExporter(all);
}
