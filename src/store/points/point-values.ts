// Points may come from code without types, so nothing about them is taken on trust.
import type { HrTime } from '@opentelemetry/api';
import {
  areBounds,
  type DataPoint,
  DataPointType,
  type ExponentialHistogram,
  type Histogram,
  isCount,
  type MetricData,
} from '../../data/metric-data';
import type { Aggregator, Kind } from '../aggregators/aggregator';
import { aggregatorOf } from '../aggregators/by-kind';

export type AnyPoint = DataPoint<number | Histogram | ExponentialHistogram>;

const MAX_EXPONENTIAL_BUCKETS = 4096;

export function kindOf(metric: MetricData): Kind {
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

/** Gives `undefined` for bounds that do not ascend. The official SDK lets them repeat. */
export function aggregatorWith(kind: Kind, boundaries: readonly number[]): Aggregator | undefined {
  const bounds = boundaries.filter((bound, i) => i === 0 || bound !== boundaries[i - 1]);
  return areBounds(bounds) ? aggregatorOf(kind, bounds, MAX_EXPONENTIAL_BUCKETS) : undefined;
}

export function isValid(kind: Kind, value: AnyPoint['value']): boolean {
  if (kind === 'histogram') {
    const { boundaries, counts } = (value as Histogram).buckets;
    return counts.length === boundaries.length + 1 && counts.every(isCount);
  }
  if (kind === 'exponential') return isValidExponential(value as ExponentialHistogram);
  return typeof value === 'number' && (kind !== 'counter' || value >= 0);
}

function isValidExponential(value: ExponentialHistogram): boolean {
  const { scale, zeroCount, positive, negative } = value;
  const isRun = ({ offset, bucketCounts }: typeof positive): boolean =>
    Number.isInteger(offset) &&
    Math.abs(offset) <= 1100 * 2 ** scale + 1 &&
    bucketCounts.every(isCount);
  return (
    Number.isInteger(scale) &&
    scale >= -10 &&
    scale <= 20 &&
    isCount(zeroCount) &&
    isRun(positive) &&
    isRun(negative)
  );
}

/** Zero stands for a time that is missing or absurd. */
export function toMillis(time: HrTime | undefined): number {
  const millis = time === undefined ? 0 : time[0] * 1000 + time[1] / 1e6;
  return millis > 0 && millis < 1e14 ? millis : 0;
}
