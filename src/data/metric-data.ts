// The data shapes and enum values of OpenTelemetry JS, so that its exporters and producers fit.
import type { Attributes, HrTime, ValueType } from '@opentelemetry/api';

/** The seven kinds of instrument. */
export enum InstrumentType {
  COUNTER = 'COUNTER',
  GAUGE = 'GAUGE',
  HISTOGRAM = 'HISTOGRAM',
  UP_DOWN_COUNTER = 'UP_DOWN_COUNTER',
  OBSERVABLE_COUNTER = 'OBSERVABLE_COUNTER',
  OBSERVABLE_GAUGE = 'OBSERVABLE_GAUGE',
  OBSERVABLE_UP_DOWN_COUNTER = 'OBSERVABLE_UP_DOWN_COUNTER',
}

/** Whether a point covers the time since the last collection or since its series began. */
export enum AggregationTemporality {
  DELTA = 0,
  CUMULATIVE = 1,
}

/** Tells the variants of {@link MetricData} apart. */
export enum DataPointType {
  HISTOGRAM = 0,
  EXPONENTIAL_HISTOGRAM = 1,
  GAUGE = 2,
  SUM = 3,
}

/** A metric's name and metadata, after views. */
export interface MetricDescriptor {
  readonly name: string;
  readonly description: string;
  readonly unit: string;
  readonly valueType: ValueType;
}

/** The meter that a metric came from. */
export interface InstrumentationScope {
  readonly name: string;
  readonly version?: string;
  readonly schemaUrl?: string;
  readonly attributes?: Attributes;
}

/** Registered, so that a reader of another copy of meterline finds it among the points. */
export const KEEPS_NAMES = Symbol.for('meterline.keepsNames');

/** Whether the scope is that of a meter with `keepNames`. */
export function keepsNames(scope: InstrumentationScope): boolean {
  return KEEPS_NAMES in scope;
}

/** The entity that the metrics describe. Interchangeable with the official `Resource`. */
export interface Resource {
  readonly attributes: Attributes;
  readonly schemaUrl?: string;
  /** True while detectors are still at work. */
  readonly asyncAttributesPending?: boolean;
  /** Resolves once `attributes` is complete. */
  waitForAsyncAttributes?(): Promise<void>;
  /** A resource with the attributes of both; those of `other` win. */
  merge(other: Resource | null): Resource;
  /** The attributes as a list of entries. */
  getRawAttributes(): [string, Attributes[string] | Promise<Attributes[string]>][];
}

/** One measurement kept as an example, with the span it was made in. */
export interface Exemplar {
  readonly value: number;
  readonly timestamp: HrTime;
  /** The measurement's attributes that a view removed from the series. */
  readonly filteredAttributes: Attributes;
  readonly traceId?: string;
  readonly spanId?: string;
}

/** One series' value over a span of time. */
export interface DataPoint<T> {
  readonly startTime: HrTime;
  readonly endTime: HrTime;
  readonly attributes: Attributes;
  readonly value: T;
  /** Present only when there is at least one. */
  readonly exemplars?: Exemplar[];
}

/** The value of a counter or an up-down counter. */
export type Sum = number;

/** The value of a gauge. */
export type LastValue = number;

/** The value of an explicit-bucket histogram. */
export interface Histogram {
  /** `counts` is per bucket, not cumulative, and one longer than `boundaries`. */
  buckets: { boundaries: number[]; counts: number[] };
  count: number;
  sum?: number;
  min?: number;
  max?: number;
}

/** The value of a base-2 exponential histogram. */
export interface ExponentialHistogram {
  scale: number;
  zeroCount: number;
  positive: { offset: number; bucketCounts: number[] };
  negative: { offset: number; bucketCounts: number[] };
  count: number;
  sum?: number;
  min?: number;
  max?: number;
}

/** What every kind of {@link MetricData} has. */
export interface BaseMetricData<Type extends DataPointType, Value> {
  readonly descriptor: MetricDescriptor;
  readonly aggregationTemporality: AggregationTemporality;
  readonly dataPointType: Type;
  readonly dataPoints: DataPoint<Value>[];
}

/** The points of a counter or an up-down counter. */
export interface SumMetricData extends BaseMetricData<DataPointType.SUM, number> {
  readonly isMonotonic: boolean;
}

/** The points of a gauge. */
export type GaugeMetricData = BaseMetricData<DataPointType.GAUGE, number>;

/** The points of an explicit-bucket histogram. */
export type HistogramMetricData = BaseMetricData<DataPointType.HISTOGRAM, Histogram>;

/** The points of an exponential histogram. */
export type ExponentialHistogramMetricData = BaseMetricData<
  DataPointType.EXPONENTIAL_HISTOGRAM,
  ExponentialHistogram
>;

/** One metric with its points. */
export type MetricData =
  SumMetricData | GaugeMetricData | HistogramMetricData | ExponentialHistogramMetricData;

/** The metrics of one meter. */
export interface ScopeMetrics {
  scope: InstrumentationScope;
  metrics: MetricData[];
}

/** Everything one collection found. */
export interface ResourceMetrics {
  resource: Resource;
  scopeMetrics: ScopeMetrics[];
}

/** The data that could be collected, and why any is missing. */
export interface CollectionResult {
  resourceMetrics: ResourceMetrics;
  errors: unknown[];
}

/** Bounds a collection, a flush or a shutdown. */
export interface TimeoutOptions {
  /** How long to wait, in milliseconds. */
  timeoutMillis?: number;
}

/** A source of metrics outside the provider's instruments. */
export interface MetricProducer {
  /** Returns the current metrics. The reader uses its provider's resource, not the result's. */
  collect(options?: TimeoutOptions): Promise<CollectionResult>;
}

// Checks of the values in these shapes, which may come from code without types.

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}

export function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}

export function areBounds(bounds: readonly number[]): boolean {
  if (!Array.isArray(bounds)) return false;
  for (let i = 0; i < bounds.length; i++)
    if (!Number.isFinite(bounds[i]) || (i > 0 && bounds[i] <= bounds[i - 1])) return false;
  return true;
}

// The API's enum by its fixed values, since loading that package costs more than loading ours.
export const INT = 0 as ValueType.INT;
export const DOUBLE = 1 as ValueType.DOUBLE;
