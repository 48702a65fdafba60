import { AggregationTemporality, type MetricProducer } from '../data/metric-data';
import { diagnosticsOf } from '../support/diagnostics';
import { aFunction, anObject, checkOptions, required } from '../support/options';
import { allDone } from '../support/promises';
import { AggregationType } from './aggregation';
import {
  globalMeterProvider,
  installedApiVersion,
  registeredApiVersion,
  replaceGlobalMeterProvider,
} from './api-globals';
import { MeterProvider, type MeterProviderOptions, PROVIDER_RULES } from './meter-provider';
import { BorrowedResource, type ResourceLike } from './provider-resource';
import type { IMetricReader } from './readers/types';
import { DEFAULT_CARDINALITY_LIMIT } from './streams/stream-planner';
import type { ViewOptions } from './view';

/** What {@link startNodeSdk} has started. */
export interface NodeSdkTelemetry {
  /** The global meter provider. */
  readonly provider: MeterProvider;
  /** Flushes and stops all three signals. One's failure stops no other. Already bound. */
  readonly shutdown: () => Promise<void>;
}

/** The provider's options that the official configuration has no place for. */
type NodeSdkOptions = Pick<
  MeterProviderOptions,
  'cardinalityLimit' | 'seriesTtlMillis' | 'exemplarFilter' | 'onError'
>;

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

/** `NodeSDK` or the official `startNodeSdk`. Only the class leaves starting to its caller. */
type OfficialSdk = ((configuration?: object) => Sdk) | (new (configuration?: object) => Sdk);

interface Sdk {
  start?(): void;
  shutdown(): Promise<void>;
}

/**
 * Does what the `startNodeSdk` of `@opentelemetry/sdk-node` does, but with meterline's provider in
 * place of the official one. The rest is as with `NodeSDK`.
 *
 * @example
 * ```ts
 * import { startNodeSdk as startOfficialSdk } from '@opentelemetry/sdk-node';
 *
 * const { shutdown } = startNodeSdk(startOfficialSdk, { metricReaders: [exporter] });
 * ```
 */
export function startNodeSdk<Configuration extends object>(
  startOfficialSdk: (configuration?: Configuration) => { shutdown(): Promise<void> },
  configuration: NoInfer<Configuration extends unknown ? Omit<Configuration, 'views'> : never> & {
    views?: ViewOptions[];
  },
  options?: NodeSdkOptions,
): NodeSdkTelemetry;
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
  options?: NodeSdkOptions,
): NodeSdkTelemetry;
export function startNodeSdk(
  NodeSDK: OfficialSdk,
  configuration: MetricsConfiguration,
  options: NodeSdkOptions = {},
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
  const { metricReader, metricReaders, views, ...rest } = configuration;
  const readers = metricReaders ?? (metricReader && [metricReader]);
  if (readers === undefined)
    throw new TypeError('startNodeSdk: give metricReaders; OTEL_METRICS_EXPORTER is not read');
  if (globalMeterProvider() !== undefined)
    throw new Error('startNodeSdk: there is a global meter provider already');

  const probe = new ResourceProbe();
  const resource = new BorrowedResource(probe.resource);
  // First, so that a mistake in the views or readers throws before the official SDK has started.
  const provider = new MeterProvider({ ...options, readers, views, resource });
  const official = { ...rest, metricReaders: [probe] };
  const sdk = isConstructor(NodeSDK) ? new NodeSDK(official) : NodeSDK(official);
  sdk.start?.();
  probe.stopWaiting();

  if (!probe.wasAsked && process.env.OTEL_CONFIG_FILE) {
    diagnosticsOf(provider)?.report(
      'configuration',
      "startNodeSdk: meterline's provider is not the global one, because the official SDK ignores metricReaders when OTEL_CONFIG_FILE is set",
    );
  } else if (probe.wasAsked || globalMeterProvider() !== undefined) {
    // Unless it is disabled, the official SDK has made a provider of its own. That one is never
    // read, so each callback runs once, in ours.
    if (globalMeterProvider() === undefined)
      diagnosticsOf(provider)?.report('configuration', versionConflict());
    if (registeredApiVersion() !== undefined) replaceGlobalMeterProvider(provider);
    for (const one of rest.instrumentations?.flat() ?? []) one.setMeterProvider(provider);
  }

  let closing: Promise<void> | undefined;
  const shutdown = (): Promise<void> =>
    (closing ??= allDone([sdk.shutdown(), provider.shutdown()], 'SDKs'));
  return { provider, shutdown };
}

/** Explains why the API refused the official SDK's provider. */
function versionConflict(): string {
  const [first, installed] = [registeredApiVersion(), installedApiVersion()];
  const second = installed === undefined || installed === first ? 'another version' : installed;
  return (
    `startNodeSdk: @opentelemetry/api ${first} was in use first, so the official SDK, on ${second}, could register nothing; ` +
    `its instrumentations and meterline's getMeter record metrics, but traces and the API's metrics.getMeter may not work; ` +
    `install one version (see npm ls @opentelemetry/api)`
  );
}

/** Also true of a plain function, which returns the same object with `new` as without. */
function isConstructor(sdk: OfficialSdk): sdk is new (configuration?: object) => Sdk {
  try {
    Reflect.construct(Object, [], sdk);
    return true;
  } catch {
    return false;
  }
}

/** NodeSDK shows its finished resource only to a reader. This one wants nothing else. */
class ResourceProbe implements IMetricReader {
  wasAsked = false;
  private settle!: (resource: ResourceLike | Promise<ResourceLike>) => void;
  readonly resource = new Promise<ResourceLike>((resolve) => (this.settle = resolve));

  /** No meter exists yet, so this collection runs no callback. */
  setMetricProducer(producer: MetricProducer): void {
    this.wasAsked = true;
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
