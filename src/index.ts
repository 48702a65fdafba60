export { AggregationTemporality, DataPointType, InstrumentType } from './data/metric-data';
export { PrometheusExporter } from './prometheus/exporter';
export { AggregationType } from './sdk/aggregation';
export {
  createAllowListAttributesProcessor,
  createDenyListAttributesProcessor,
} from './sdk/attributes-processor';
export { exponentialBuckets, linearBuckets } from './sdk/buckets';
export { getMeter } from './sdk/late/late-meter';
export { MeterProvider } from './sdk/meter-provider';
export { startNodeSdk } from './sdk/node-sdk';
export { ConsoleMetricExporter, InMemoryMetricExporter } from './sdk/readers/local-exporters';
export { ManualReader } from './sdk/readers/manual-reader';
export { MetricReader } from './sdk/readers/metric-reader';
export {
  PeriodicReader,
  PeriodicReader as PeriodicExportingMetricReader,
} from './sdk/readers/periodic-reader';
export { TimeoutError } from './support/deadline';

export type { Attributes } from './data/attributes';
export type {
  CollectionResult,
  DataPoint,
  Exemplar,
  ExponentialHistogram,
  ExponentialHistogramMetricData,
  GaugeMetricData,
  Histogram,
  HistogramMetricData,
  InstrumentationScope,
  LastValue,
  MetricData,
  MetricDescriptor,
  MetricProducer,
  Resource,
  ResourceMetrics,
  ScopeMetrics,
  Sum,
  SumMetricData,
  TimeoutOptions,
  TimeoutOptions as MetricCollectOptions,
} from './data/metric-data';
export type { ListenOptions, MetricsServer } from './prometheus/endpoint/listen';
export type {
  PrometheusExporterOptions,
  PrometheusExporterOptions as ExporterConfig,
} from './prometheus/exporter-options';
export type { TranslationStrategy } from './prometheus/naming/naming';
export type { AggregationOption } from './sdk/aggregation';
export type { IAttributesProcessor } from './sdk/attributes-processor';
export type {
  AdjustableGauge,
  BatchObservableCallback,
  BatchObservableResult,
  BoundCounter,
  BoundGauge,
  BoundRecorder,
  Counter,
  Gauge,
  HistogramInstrument,
  InstrumentOptions,
  Meter,
  MeterOptions,
  Observable,
  ObservableCallback,
  ObservableOptions,
  ObservableResult,
  UpDownCounter,
} from './sdk/instruments/types';
export type { MeterProviderOptions } from './sdk/meter-provider';
export type { NodeSdkTelemetry } from './sdk/node-sdk';
export type { ResourceLike } from './sdk/provider-resource';
export type { MetricReaderOptions } from './sdk/readers/metric-reader';
export type {
  PeriodicReaderOptions,
  PeriodicReaderOptions as PeriodicExportingMetricReaderOptions,
} from './sdk/readers/periodic-reader';
export type {
  AggregationSelector,
  AggregationTemporalitySelector,
  ExportResult,
  IMetricReader,
  PushMetricExporter,
} from './sdk/readers/types';
export type { ExemplarFilter } from './sdk/streams/exemplar-reservoir';
export type { ViewOptions } from './sdk/view';
