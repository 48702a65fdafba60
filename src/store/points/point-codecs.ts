// How each kind of aggregation becomes OpenTelemetry's points, and is read from them. Points may
// come from code without types, so nothing about them is taken on trust.
import {
  type DataPoint,
  DataPointType,
  DOUBLE,
  type ExponentialHistogram,
  type Histogram,
  INT,
  isCount,
  type MetricData,
} from '../../data/metric-data';
import type { Task } from '../../support/task';
import type { Kind, Rows } from '../aggregators/aggregator';
import { BucketRun, ExponentialCounts } from '../aggregators/exponential-counts';
import { addClassicCounts, countsOf, FIRST_BUCKET, MAX, MIN } from '../aggregators/histogram';
import { FIRST_QUANTILE, SUMMARY_COUNT } from '../aggregators/summary';
import type { Series } from '../series';
import type { MetricInfo } from '../snapshot';
import { toDataPoints } from './data-points';

export type AnyPoint = DataPoint<number | Histogram | ExponentialHistogram>;

export interface PointCodec<Value = AnyPoint['value']> {
  readonly kind: Kind;
  isValid(value: Value): boolean;
  /** Only for a kind whose points each have their own bucket bounds. */
  boundsOf?(value: Value): readonly number[];
  /** Merges a valid value into a row. */
  addToRow(rows: Rows, row: number, value: Value): void;
  toMetricData(info: MetricInfo, series: Series, time: number): Task<MetricData[]>;
}

function sumCodec(kind: 'counter' | 'updown'): PointCodec<number> {
  const isMonotonic = kind === 'counter';
  return {
    kind,
    isValid: (value) => typeof value === 'number' && (!isMonotonic || value >= 0),
    addToRow({ values }, row, value) {
      values[row]! += value;
    },
    *toMetricData(info, series, time) {
      const data = yield* numberData(info, series, time);
      return [{ ...data, dataPointType: DataPointType.SUM, isMonotonic }];
    },
  };
}

const gauge: PointCodec<number> = {
  kind: 'gauge',
  isValid: (value) => typeof value === 'number',
  addToRow({ values }, row, value) {
    values[row] = value;
  },
  *toMetricData(info, series, time) {
    return [{ ...(yield* numberData(info, series, time)), dataPointType: DataPointType.GAUGE }];
  },
};

const histogram: PointCodec<Histogram> = {
  kind: 'histogram',
  isValid: ({ buckets: { boundaries, counts } }) =>
    counts.length === boundaries.length + 1 && counts.every(isCount),
  boundsOf: ({ buckets }) => buckets.boundaries,

  /** The buckets of a repeated bound become one. */
  addToRow({ aggregator, values }, row, value) {
    const { boundaries, counts } = value.buckets;
    const start = row * aggregator.width;
    values[start]! += sumOf(value);
    let at = start + FIRST_BUCKET;
    values[at]! += counts[0]!;
    for (let i = 1; i < counts.length; i++) {
      if (boundaries[i] !== boundaries[i - 1]) at++;
      values[at]! += counts[i]!;
    }
  },

  *toMetricData(info, series, time) {
    const { bounds, width } = series.aggregator;
    const dataPoints = yield* toDataPoints(series, time, (row) => {
      const counts: number[] = [];
      for (let at = row * width + FIRST_BUCKET; at < (row + 1) * width; at++)
        counts.push(series.values[at]!);
      return { ...statistics(info, series, row), buckets: { boundaries: [...bounds], counts } };
    });
    return [{ ...headerOf(info), dataPointType: DataPointType.HISTOGRAM, dataPoints }];
  },
};

const exponential: PointCodec<ExponentialHistogram> = {
  kind: 'exponential',

  isValid({ scale, zeroCount, positive, negative }) {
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
  },

  addToRow(rows, row, value) {
    const { aggregator, values } = rows;
    const [positive, negative] = [value.positive, value.negative].map(
      (run) => new BucketRun(run.offset, run.bucketCounts),
    );
    const counts = new ExponentialCounts(value.scale, value.zeroCount, positive, negative);
    values[row * aggregator.width]! += sumOf(value);
    countsOf(rows, row).merge(counts, aggregator.exponential!.maxSize);
    addClassicCounts(rows, row, counts);
  },

  *toMetricData(info, series, time) {
    const buckets = (run: BucketRun): ExponentialHistogram['positive'] => ({
      offset: run.offset,
      bucketCounts: [...run.counts],
    });
    const dataPoints = yield* toDataPoints(series, time, (row) => {
      const counts = countsOf(series, row);
      return {
        ...statistics(info, series, row),
        scale: counts.hasBuckets ? counts.scale : 0,
        zeroCount: counts.zeroCount,
        positive: buckets(counts.positive),
        negative: buckets(counts.negative),
      };
    });
    return [{ ...headerOf(info), dataPointType: DataPointType.EXPONENTIAL_HISTOGRAM, dataPoints }];
  },
};

/** OpenTelemetry JS has no summary, so one becomes the three metrics that Prometheus shows. */
const summary: Pick<PointCodec, 'toMetricData'> = {
  *toMetricData(info, series, time) {
    const { descriptor, temporality: aggregationTemporality } = info;
    const { bounds, width } = series.aggregator;
    const column = (offset: number): Task<DataPoint<number>[]> =>
      toDataPoints(series, time, (row) => series.values[row * width + offset]!);

    const quantiles: DataPoint<number>[] = [];
    for (const [i, quantile] of bounds.entries()) {
      for (const point of yield* column(FIRST_QUANTILE + i)) {
        quantiles.push({
          ...point,
          attributes: { ...point.attributes, quantile: String(quantile) },
        });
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
  },
};

/** Only a summary cannot be read from points. */
export const CODECS = {
  counter: sumCodec('counter'),
  updown: sumCodec('updown'),
  gauge,
  histogram,
  exponential,
  summary,
} satisfies Record<Kind, Pick<PointCodec, 'toMetricData'>>;

export function codecOf(metric: MetricData): PointCodec {
  switch (metric.dataPointType) {
    case DataPointType.SUM:
      return metric.isMonotonic ? CODECS.counter : CODECS.updown;
    case DataPointType.GAUGE:
      return CODECS.gauge;
    case DataPointType.HISTOGRAM:
      return CODECS.histogram;
    case DataPointType.EXPONENTIAL_HISTOGRAM:
      return CODECS.exponential;
    default:
      throw new TypeError('unknown dataPointType');
  }
}

type MetricHeader = Pick<MetricData, 'descriptor' | 'aggregationTemporality'>;

function headerOf({ descriptor, temporality }: MetricInfo): MetricHeader {
  return { descriptor, aggregationTemporality: temporality };
}

function* numberData(
  info: MetricInfo,
  series: Series,
  time: number,
): Task<MetricHeader & { dataPoints: DataPoint<number>[] }> {
  const dataPoints = yield* toDataPoints(series, time, (row) => series.values[row]!);
  let { descriptor } = info;
  // Exporters write an INT metric as int64, which holds no NaN, infinity or huge value.
  if (descriptor.valueType === INT && !dataPoints.every(({ value }) => Math.abs(value) < 2 ** 63))
    descriptor = { ...descriptor, valueType: DOUBLE };
  return { ...headerOf(info), descriptor, dataPoints };
}

function statistics(info: MetricInfo, series: Series, row: number): Omit<Histogram, 'buckets'> {
  const count = series.aggregator.valueOrCount(series, row);
  const at = row * series.aggregator.width;
  const hasMinMax = info.hasMinMax && count > 0;
  return {
    count,
    sum: info.hasSum ? series.values[at] : undefined,
    min: hasMinMax ? series.values[at + MIN] : undefined,
    max: hasMinMax ? series.values[at + MAX] : undefined,
  };
}

function sumOf({ sum }: { sum?: unknown }): number {
  return typeof sum === 'number' ? sum : NaN;
}
