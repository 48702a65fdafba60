import { CLUSTER_RULES, type ClusterExporterOptions } from '../cluster/cluster-options';
import { createExplorer } from '../explorer/server/explorer';
import { processMetrics } from '../process/process-metrics';
import { PrometheusExporter } from '../prometheus/exporter';
import { EXPORTER_RULES } from '../prometheus/exporter-options';
import { REQUEST_RULES, type RequestOptions } from '../requests/options';
import { measureOutgoingCalls } from '../requests/outgoing/http-client-metrics';
import { OUTGOING_REQUESTS } from '../requests/outgoing/options';
import type { Handlers } from '../requests/own-handlers';
import { MeterProvider, PROVIDER_RULES } from '../sdk/meter-provider';
import { aBoolean, aName, checkOptions, pickOptions, type Rules } from '../support/options';
import { globalSetup, type SharedSetup } from './global-setup';
import { announceOwnSetup } from './own-setup';
import type { Core, SetupOptions } from './types';

interface Setup<Options> {
  readonly core: Core;
  readonly requestOptions: Options;
  readonly explorer: Handlers;
}

const RULES: Rules<SetupOptions> = {
  ...PROVIDER_RULES,
  ...CLUSTER_RULES,
  directory: aName,
  meterName: aName,
  processMetrics: aBoolean,
  outgoingRequests: OUTGOING_REQUESTS,
  global: aBoolean,
};

/** Checks all options, wires a provider to an exporter, and hands the request options back. */
export function setUp<Options extends RequestOptions<never, never>>(
  options: SetupOptions & Options,
  requestRules = REQUEST_RULES as Rules<Options>,
): Setup<Options> {
  checkOptions<SetupOptions>('createMetrics', options, { ...RULES, ...requestRules });
  announceOwnSetup();
  const { provider, exporter, explorer } = options.global
    ? globalSetup((Provider) => buildSetup(options, Provider))
    : buildSetup(options, MeterProvider);
  const meter = provider.getMeter(options.meterName ?? 'app');
  const { outgoingRequests: outgoing, knownMethods } = options;
  if (outgoing) measureOutgoingCalls(provider, outgoing === true ? {} : outgoing, knownMethods);
  return {
    core: { meter, provider, exporter, shutdown: () => provider.shutdown() },
    requestOptions: pickOptions<Options>(options, requestRules),
    explorer,
  };
}

/** A provider with its exporter and explorer. The options have been checked. */
export function buildSetup(options: SetupOptions, Provider: typeof MeterProvider): SharedSetup {
  const exporter = exporterFor(options);
  const provider = new Provider({
    ...pickOptions(options, PROVIDER_RULES),
    readers: [exporter, ...(options.readers ?? [])],
  });
  return { provider, exporter, explorer: createExplorer(exporter) };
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
