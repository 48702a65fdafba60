import type { HrTime } from '@opentelemetry/api';
import { OVERFLOW_PAIRS } from '../../data/attributes';
import { copyAttributes, type ProblemListener } from '../../data/copy-attributes';
import { BucketRun, ExponentialCounts } from '../exponential-counts';
import {
  AggregationTemporality,
  type DataPoint,
  DataPointType,
  type ExponentialHistogram,
  type Histogram,
  type InstrumentationScope,
  type MetricData,
} from '../../data/metric-data';
import { attributesOf } from '../../data/resource';
import { FIRST_BUCKET, type Kind, type Shape, shapeOf } from '../series';
import { SeriesTable } from '../series-table';
import { externalInfo, type MetricInfo, type MetricSnapshot, type Sample } from '../snapshot';
import { inBatches, type Task } from '../../support/task';
import { areBounds, isCount, textOf } from '../../data/checks';

type AnyPoint = DataPoint<number | Histogram | ExponentialHistogram>;

/** A snapshot of a counter or gauge with the given series. */
export function* fromSamples(
  info: MetricInfo,
  kind: Kind,
  samples: readonly Sample[],
  startTime = 0,
): Task<MetricSnapshot> {
  const table = new SeriesTable(shapeOf(kind));
  yield* inBatches(samples.length, (from, to) => {
    for (const [pairs, value] of samples.slice(from, to)) {
      const row = table.rowOf(pairs, startTime);
      table.values[row] = value;
    }
  });
  return { info, series: table.view(), overflowed: 0 };
}

/** A producer's scope, with nothing left in it that could not be rendered. */
export function checkedScope(
  scope: InstrumentationScope,
  onProblem: ProblemListener,
): InstrumentationScope {
  const attributes = attributesOf(copyAttributes(scope.attributes, onProblem) ?? []);
  return {
    name: textOf(scope.name),
    version: textOf(scope.version),
    schemaUrl: textOf(scope.schemaUrl),
    attributes,
  };
}

/**
 * Turns a producer's metric into columns: one snapshot for each set of bucket bounds it uses.
 * Points that would make a scrape invalid are dropped. Throws if `metric` has the wrong shape.
 */
export function* fromMetricData(
  metric: MetricData,
  scope: InstrumentationScope,
  onProblem: ProblemListener,
): Task<MetricSnapshot[]> {
  const kind = kindOf(metric);
  if (kind !== 'gauge' && metric.aggregationTemporality === AggregationTemporality.DELTA) {
    onProblem('it has delta temporality, which Prometheus cannot take');
    return [];
  }
  const tables = new Map<string, SeriesTable>();
  const dataPoints: readonly AnyPoint[] = metric.dataPoints;
  yield* inBatches(dataPoints.length, (from, to) => {
    for (const point of dataPoints.slice(from, to)) {
      const shape = shapeOfValue(kind, point.value);
      if (shape === undefined) {
        onProblem('a point with an invalid value was dropped');
        continue;
      }
      const key = shape.bounds.join();
      if (!tables.has(key)) tables.set(key, new SeriesTable(shape));
      addPoint(tables.get(key)!, point, onProblem);
    }
  });
  const { name, description, unit, valueType } = metric.descriptor;
  const descriptor = {
    name: textOf(name),
    description: textOf(description),
    unit: textOf(unit),
    valueType,
  };
  const info = externalInfo(descriptor, scope, false);
  return Array.from(tables.values(), (table) => ({ info, series: table.view(), overflowed: 0 }));
}

function kindOf(metric: MetricData): Kind {
  switch (metric.dataPointType) {
    case DataPointType.SUM:
      return metric.isMonotonic ? 'counter' : 'updown';
    case DataPointType.GAUGE:
      return 'gauge';
    case DataPointType.HISTOGRAM:
      return 'histogram';
    case DataPointType.EXPONENTIAL_HISTOGRAM:
      return 'exponential';
    default:
      throw new TypeError('unknown dataPointType');
  }
}

/** The shape that holds `value`, or `undefined` if it is not a valid value of its kind. */
function shapeOfValue(kind: Kind, value: AnyPoint['value']): Shape | undefined {
  if (kind === 'histogram') {
    const { boundaries, counts } = (value as Histogram).buckets;
    const valid =
      counts.length === boundaries.length + 1 && counts.every(isCount) && areBounds(boundaries);
    return valid ? shapeOf(kind, [...boundaries]) : undefined;
  }
  if (kind === 'exponential') {
    const { scale, zeroCount, positive, negative } = value as ExponentialHistogram;
    const isRun = ({ offset, bucketCounts }: typeof positive): boolean =>
      Number.isInteger(offset) &&
      Math.abs(offset) <= 1100 * 2 ** scale + 1 &&
      bucketCounts.every(isCount);
    const valid =
      Number.isInteger(scale) &&
      scale >= -10 &&
      scale <= 20 &&
      isCount(zeroCount) &&
      isRun(positive) &&
      isRun(negative);
    return valid ? shapeOf(kind, [], 4096) : undefined;
  }
  return typeof value === 'number' && (kind !== 'counter' || value >= 0)
    ? shapeOf(kind)
    : undefined;
}

function addPoint(table: SeriesTable, point: AnyPoint, onProblem: ProblemListener): void {
  const { value } = point;
  const { kind, width, maxSize } = table.shape;
  const pairs = copyAttributes(point.attributes, onProblem) ?? OVERFLOW_PAIRS;
  const row = table.rowOf(pairs, toMillis(point.startTime));
  const { values } = table;
  if (typeof value === 'number') {
    values[row] = kind === 'gauge' ? value : values[row]! + value;
  } else {
    values[row * width]! += typeof value.sum === 'number' ? value.sum : NaN;
    if ('buckets' in value) {
      value.buckets.counts.forEach(
        (count, i) => (values[row * width + FIRST_BUCKET + i]! += count),
      );
    } else {
      const [positive, negative] = [value.positive, value.negative].map(
        (run) => new BucketRun(run.offset, run.bucketCounts),
      );
      table.exponentials[row]!.merge(
        new ExponentialCounts(value.scale, value.zeroCount, positive, negative),
        maxSize,
      );
    }
  }

  const exemplars = point.exemplars?.filter((exemplar) => Number.isFinite(exemplar.value));
  if (!exemplars?.length) return;
  (table.exemplars ??= new Map()).set(
    row,
    exemplars.map((exemplar) => ({
      value: exemplar.value,
      time: toMillis(exemplar.timestamp),
      traceId: textOf(exemplar.traceId) || undefined,
      spanId: textOf(exemplar.spanId) || undefined,
      attributes: copyAttributes(exemplar.filteredAttributes, onProblem) ?? [],
    })),
  );
}

/** Zero stands for a time that is missing or absurd. */
function toMillis(time: HrTime | undefined): number {
  const millis = time === undefined ? 0 : time[0] * 1000 + time[1] / 1e6;
  return millis > 0 && millis < 1e14 ? millis : 0;
}
