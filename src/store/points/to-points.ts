import type { HrTime } from '@opentelemetry/api';
import {
  type CollectionResult,
  type DataPoint,
  DataPointType,
  DOUBLE,
  type Exemplar,
  type ExponentialHistogram,
  type Histogram,
  type InstrumentationScope,
  INT,
  type MetricData,
  type ScopeMetrics,
} from '../../data/metric-data';
import { attributesOf, FixedResource } from '../../data/resource';
import { inBatches, type Task } from '../../support/task';
import { runSliced } from '../../support/time-slice';
import type { BucketRun } from '../aggregators/exponential-counts';
import { FIRST_BUCKET, MAX, MIN } from '../aggregators/histogram';
import { FIRST_QUANTILE, SUMMARY_COUNT } from '../aggregators/summary';
import {
  exemplarsOfRow,
  isRemoved,
  pairsOfRow,
  type SampledMeasurement,
  type Series,
} from '../series';
import type { MetricInfo, MetricSnapshot } from '../snapshot';

/** Turns columns into an object per point. Metrics without series are left out. */
export function* toScopeMetrics(
  metrics: readonly MetricSnapshot[],
  time: number,
): Task<ScopeMetrics[]> {
  const byScope = new Map<InstrumentationScope, MetricData[]>();
  for (const { info, series } of metrics) {
    if (series.size === 0) continue;
    let list = byScope.get(info.scope);
    if (list === undefined) byScope.set(info.scope, (list = []));
    if (series.aggregator.kind === 'summary')
      list.push(...(yield* summaryData(info, series, time)));
    else list.push(yield* metricData(info, series, time));
  }
  return Array.from(byScope, ([scope, list]) => ({ scope, metrics: list }));
}

function* metricData(info: MetricInfo, series: Series, time: number): Task<MetricData> {
  const { kind } = series.aggregator;
  const base = { descriptor: info.descriptor, aggregationTemporality: info.temporality };
  if (kind === 'histogram') {
    const dataPoints = yield* points(series, time, (row) => histogramValue(info, series, row));
    return { ...base, dataPointType: DataPointType.HISTOGRAM, dataPoints };
  }
  if (kind === 'exponential') {
    const dataPoints = yield* points(series, time, (row) => exponentialValue(info, series, row));
    return { ...base, dataPointType: DataPointType.EXPONENTIAL_HISTOGRAM, dataPoints };
  }
  const dataPoints = yield* points(series, time, (row) => series.values[row]!);
  // Exporters write an INT metric as int64, which holds no NaN, infinity or huge value.
  if (
    base.descriptor.valueType === INT &&
    !dataPoints.every(({ value }) => Math.abs(value) < 2 ** 63)
  ) {
    base.descriptor = { ...base.descriptor, valueType: DOUBLE };
  }
  if (kind === 'gauge') return { ...base, dataPointType: DataPointType.GAUGE, dataPoints };
  return { ...base, dataPointType: DataPointType.SUM, isMonotonic: kind === 'counter', dataPoints };
}

/** OpenTelemetry JS has no summary, so one becomes the three metrics that Prometheus shows. */
function* summaryData(info: MetricInfo, series: Series, time: number): Task<MetricData[]> {
  const { descriptor, temporality: aggregationTemporality } = info;
  const { bounds, width } = series.aggregator;
  const column = (offset: number): Task<DataPoint<number>[]> =>
    points(series, time, (row) => series.values[row * width + offset]!);

  const quantiles: DataPoint<number>[] = [];
  for (const [i, quantile] of bounds.entries()) {
    for (const point of yield* column(FIRST_QUANTILE + i)) {
      quantiles.push({ ...point, attributes: { ...point.attributes, quantile: String(quantile) } });
    }
  }
  const total = (suffix: string, dataPoints: DataPoint<number>[]): MetricData => ({
    descriptor: { ...descriptor, name: descriptor.name + suffix },
    aggregationTemporality,
    dataPointType: DataPointType.SUM,
    isMonotonic: dataPoints.every(({ value }) => value >= 0),
    dataPoints,
  });
  return [
    {
      descriptor,
      aggregationTemporality,
      dataPointType: DataPointType.GAUGE,
      dataPoints: quantiles,
    },
    total('_sum', yield* column(0)),
    total('_count', yield* column(SUMMARY_COUNT)),
  ];
}

function* points<Value>(
  series: Series,
  time: number,
  valueOf: (row: number) => Value,
): Task<DataPoint<Value>[]> {
  const endTime = toHrTime(time);
  const result: DataPoint<Value>[] = [];
  yield* inBatches(series.rowCount, (from, to) => {
    for (let row = from; row < to; row++) {
      if (isRemoved(series, row)) continue;
      const attributes = attributesOf(pairsOfRow(series, row));
      const startTime = toHrTime(Math.min(series.startTimes[row]!, time));
      const point = { attributes, startTime, endTime, value: valueOf(row) };
      if (!series.exemplars?.has(row)) result.push(point);
      else result.push({ ...point, exemplars: exemplarsOfRow(series, row).map(toExemplar) });
    }
  });
  return result;
}

function histogramValue(info: MetricInfo, series: Series, row: number): Histogram {
  const { bounds, width } = series.aggregator;
  const counts: number[] = [];
  for (let at = row * width + FIRST_BUCKET; at < (row + 1) * width; at++)
    counts.push(series.values[at]!);
  const count = counts.reduce((sum, inBucket) => sum + inBucket, 0);
  return { ...statistics(info, series, row, count), buckets: { boundaries: [...bounds], counts } };
}

function exponentialValue(info: MetricInfo, series: Series, row: number): ExponentialHistogram {
  const counts = series.exponentials[row]!;
  const buckets = (run: BucketRun): ExponentialHistogram['positive'] => ({
    offset: run.offset,
    bucketCounts: [...run.counts],
  });
  return {
    ...statistics(info, series, row, counts.count),
    scale: counts.hasBuckets ? counts.scale : 0,
    zeroCount: counts.zeroCount,
    positive: buckets(counts.positive),
    negative: buckets(counts.negative),
  };
}

function statistics(
  info: MetricInfo,
  series: Series,
  row: number,
  count: number,
): Omit<Histogram, 'buckets'> {
  const at = row * series.aggregator.width;
  const hasMinMax = info.hasMinMax && count > 0;
  return {
    count,
    sum: info.hasSum ? series.values[at] : undefined,
    min: hasMinMax ? series.values[at + MIN] : undefined,
    max: hasMinMax ? series.values[at + MAX] : undefined,
  };
}

function toExemplar({ value, time, traceId, spanId, attributes }: SampledMeasurement): Exemplar {
  return {
    value,
    timestamp: toHrTime(time),
    filteredAttributes: attributesOf(attributes),
    traceId,
    spanId,
  };
}

function toHrTime(millis: number): HrTime {
  const seconds = Math.floor(millis / 1000);
  return [seconds, Math.floor((millis - seconds * 1000) * 1e6)];
}

/** What a producer gives as columns. */
export interface Produced {
  metrics: MetricSnapshot[];
  errors: unknown[];
}

/** The same as points, for readers that take no columns. */
export async function toCollectionResult({ metrics, errors }: Produced): Promise<CollectionResult> {
  const scopeMetrics = await runSliced(toScopeMetrics(metrics, Date.now()));
  return { resourceMetrics: { resource: new FixedResource({}), scopeMetrics }, errors };
}
