import { AggregationTemporality, type MetricProducer } from '../data/metric-data';
import { allDone } from '../support/all-done';
import { aFunction, anObject, checkOptions, required } from '../support/options';
import { AggregationType } from './aggregation';
import { globalMeterProvider, replaceGlobalMeterProvider } from './api-globals';
import { MeterProvider, type MeterProviderOptions, PROVIDER_RULES } from './meter-provider';
import { BorrowedResource, type ResourceLike } from './provider-resource';
import type { IMetricReader } from './readers/types';
import { DEFAULT_CARDINALITY_LIMIT } from './streams/reader-preferences';
import type { ViewOptions } from './view';

/** What {@link startNodeSdk} has started. */
export interface NodeSdkTelemetry {
  /** The global meter provider. */
  readonly provider: MeterProvider;
  /** Flushes and stops all three signals. One's failure stops no other. Already bound. */
  readonly shutdown: () => Promise<void>;
}

interface Instrumentation {
  setMeterProvider(provider: MeterProvider): void;
}

/** What concerns metrics in NodeSDK's configuration. */
interface MetricsConfiguration {
  metricReader?: IMetricReader;
  metricReaders?: IMetricReader[];
  views?: ViewOptions[];
  instrumentations?: (Instrumentation | Instrumentation[])[];
}

/**
 * Does what `new NodeSDK(configuration).start()` does, but with meterline's provider in place of
 * the official one. It gets the configuration's readers, views and instrumentations, and the very
 * resource of the traces and logs. Throws if there is no reader, or already a global provider.
 *
 * @example
 * ```ts
 * const { shutdown } = startNodeSdk(NodeSDK, { serviceName: 'shop', metricReaders: [exporter] });
 * ```
 */
export function startNodeSdk<Configuration extends object>(
  NodeSDK: new (configuration?: Configuration) => { start(): void; shutdown(): Promise<void> },
  configuration: NoInfer<Omit<Configuration, 'views'>> & { views?: ViewOptions[] },
  options: Pick<
    MeterProviderOptions,
    'cardinalityLimit' | 'seriesTtlMillis' | 'exemplarFilter' | 'onError'
  > = {},
): NodeSdkTelemetry {
  checkOptions(
    'startNodeSdk',
    { NodeSDK, configuration },
    { NodeSDK: required(aFunction), configuration: required(anObject) },
  );
  const { cardinalityLimit, seriesTtlMillis, exemplarFilter, onError } = PROVIDER_RULES;
  checkOptions('startNodeSdk', options, {
    cardinalityLimit,
    seriesTtlMillis,
    exemplarFilter,
    onError,
  });
  const { metricReader, metricReaders, views, ...rest } = configuration as MetricsConfiguration;
  const readers = metricReaders ?? (metricReader && [metricReader]);
  if (readers === undefined)
    throw new TypeError('startNodeSdk: give metricReaders; OTEL_METRICS_EXPORTER is not read');
  if (globalMeterProvider() !== undefined)
    throw new Error('startNodeSdk: there is a global meter provider already');

  const probe = new ResourceProbe();
  const sdk = new NodeSDK({ ...rest, metricReaders: [probe] } as Configuration);
  const resource = new BorrowedResource(probe.resource);
  const provider = new MeterProvider({ ...options, readers, views, resource });
  sdk.start();
  probe.stopWaiting();

  // NodeSDK has registered a provider of its own, unless it is disabled. That one is never read,
  // so each callback runs once, in ours.
  if (globalMeterProvider() !== undefined) {
    replaceGlobalMeterProvider(provider);
    for (const one of rest.instrumentations?.flat() ?? []) one.setMeterProvider(provider);
  }

  let closing: Promise<void> | undefined;
  const shutdown = (): Promise<void> =>
    (closing ??= allDone([sdk.shutdown(), provider.shutdown()], 'SDKs'));
  return { provider, shutdown };
}

/** NodeSDK shows its finished resource only to a reader. This one wants nothing else. */
class ResourceProbe implements IMetricReader {
  private settle!: (resource: ResourceLike | Promise<ResourceLike>) => void;
  readonly resource = new Promise<ResourceLike>((resolve) => (this.settle = resolve));

  /** No meter exists yet, so this collection runs no callback. */
  setMetricProducer(producer: MetricProducer): void {
    this.settle(producer.collect().then(({ resourceMetrics }) => resourceMetrics.resource));
  }

  /** A disabled NodeSDK never asks its readers. */
  stopWaiting(): void {
    this.settle({ attributes: {} });
  }

  selectAggregation(): { type: AggregationType.DROP } {
    return { type: AggregationType.DROP };
  }

  selectAggregationTemporality(): AggregationTemporality {
    return AggregationTemporality.CUMULATIVE;
  }

  selectCardinalityLimit(): number {
    return DEFAULT_CARDINALITY_LIMIT;
  }

  forceFlush(): Promise<void> {
    return Promise.resolve();
  }

  shutdown(): Promise<void> {
    return Promise.resolve();
  }
}
