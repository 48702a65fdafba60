import { areBounds, InstrumentType } from '../data/metric-data';
import type { Aggregator } from '../store/aggregators/aggregator';
import {
  ExponentialHistogramAggregator,
  FineHistogramAggregator,
  HistogramAggregator,
  POWER_OF_TWO_BOUNDS,
} from '../store/aggregators/histogram';
import { COUNTER, GAUGE, UP_DOWN } from '../store/aggregators/scalar';
import {
  aBoolean,
  anInteger,
  anObject,
  checkOptions,
  oneOf,
  required,
  type Rule,
} from '../support/options';
import { type InstrumentDescriptor, isMonotonic, isObservable } from './descriptor';

/** How a stream combines measurements. */
export enum AggregationType {
  DEFAULT = 0,
  DROP = 1,
  SUM = 2,
  LAST_VALUE = 3,
  EXPLICIT_BUCKET_HISTOGRAM = 4,
  EXPONENTIAL_HISTOGRAM = 5,
}

/** An aggregation with its settings, for a view or a reader's selector. */
export type AggregationOption = Aggregation | WithoutBoundaries;

/**
 * Explicit buckets that keep their advised or default bounds. The official SDK's type has no place
 * for that, and only with `type` this wide do our views and readers fit that SDK.
 */
interface WithoutBoundaries {
  type: number;
  options?: {
    boundaries?: number[];
    recordMinMax?: boolean;
    maxSize?: undefined;
    maxScale?: undefined;
  };
}

type Aggregation =
  | { type: AggregationType.DEFAULT }
  | { type: AggregationType.DROP }
  | { type: AggregationType.SUM }
  | { type: AggregationType.LAST_VALUE }
  | {
      type: AggregationType.EXPLICIT_BUCKET_HISTOGRAM;
      options?: {
        /** Upper bounds of the buckets. They are sorted; repeats and infinities are left out. */
        boundaries: number[];
        /** Default: true. */
        recordMinMax?: boolean;
      };
    }
  | {
      type: AggregationType.EXPONENTIAL_HISTOGRAM;
      options?: {
        /** The most buckets for each sign. Default: 160. */
        maxSize?: number;
        /** The scale to start at, from -10 to 20. Default: 20. */
        maxScale?: number;
        /** Default: true. */
        recordMinMax?: boolean;
      };
    };

export const DEFAULT_AGGREGATION: AggregationOption = { type: AggregationType.DEFAULT };

/** An aggregator has this very array only if nobody has chosen its bounds. */
export const DEFAULT_BOUNDS = [
  0, 5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10000,
];

/** The HTTP conventions' duration bounds. The default ones would put any request in one bucket. */
export const SECONDS_BOUNDS = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10,
];

export const someBounds: Rule = {
  accepts: 'an array of numbers, none of them NaN',
  test: (value) =>
    Array.isArray(value) &&
    Array.from(value).every((bound) => typeof bound === 'number' && !Number.isNaN(bound)),
};

const aType: Rule = {
  ...oneOf(Object.values(AggregationType).filter((value) => typeof value === 'number')),
  accepts: 'a member of AggregationType',
};

export function checkAggregation(owner: string, aggregation: Aggregation): void {
  checkOptions<{ type: unknown; options?: unknown }>(owner, aggregation, {
    type: required(aType),
    options: anObject,
  });
  if (aggregation.type === AggregationType.EXPLICIT_BUCKET_HISTOGRAM) {
    checkOptions(owner, aggregation.options ?? {}, {
      boundaries: someBounds,
      recordMinMax: aBoolean,
    });
  } else if (aggregation.type === AggregationType.EXPONENTIAL_HISTOGRAM) {
    const rules = {
      maxSize: anInteger(2, 16_384),
      maxScale: anInteger(-10, 20),
      recordMinMax: aBoolean,
    };
    checkOptions(owner, aggregation.options ?? {}, rules);
  }
}

/** Observations are states, not events, so a histogram of them means nothing. */
export function suits(aggregation: Aggregation, type: InstrumentType): boolean {
  const isHistogram =
    aggregation.type === AggregationType.EXPLICIT_BUCKET_HISTOGRAM ||
    aggregation.type === AggregationType.EXPONENTIAL_HISTOGRAM;
  return !(isHistogram && isObservable(type));
}

/** What a reader wants of a histogram, beyond what its aggregation says. */
export interface HistogramForms {
  /** Classic buckets beside exponential ones. */
  readonly classic: boolean;
  /** Fine buckets beside explicit ones. */
  readonly fine: boolean;
}

/** Returns `undefined` for a stream that is dropped. */
export function aggregatorFor(
  aggregation: Aggregation,
  instrument: InstrumentDescriptor,
  isChosenByView: boolean,
  forms: HistogramForms,
): Aggregator | undefined {
  const advised = instrument.advice?.bounds;
  switch (aggregation.type) {
    case AggregationType.DEFAULT:
      return aggregatorFor(defaultFor(instrument.type), instrument, isChosenByView, forms);
    case AggregationType.DROP:
      return undefined;
    case AggregationType.SUM:
      return isMonotonic(instrument.type) ? COUNTER : UP_DOWN;
    case AggregationType.LAST_VALUE:
      return GAUGE;
    case AggregationType.EXPLICIT_BUCKET_HISTOGRAM: {
      const fallback = instrument.unit === 's' ? SECONDS_BOUNDS : DEFAULT_BOUNDS;
      const chosen = aggregation.options?.boundaries ?? (isChosenByView ? undefined : advised);
      const bounds = chosen ? ascending(chosen) : fallback;
      return forms.fine ? new FineHistogramAggregator(bounds) : new HistogramAggregator(bounds);
    }
    case AggregationType.EXPONENTIAL_HISTOGRAM: {
      const { maxSize, maxScale } = aggregation.options ?? {};
      const bounds = advised ? ascending(advised) : POWER_OF_TWO_BOUNDS;
      return new ExponentialHistogramAggregator(forms.classic ? bounds : [], maxSize, maxScale);
    }
  }
}

function defaultFor(type: InstrumentType): AggregationOption {
  if (type === InstrumentType.HISTOGRAM) return { type: AggregationType.EXPLICIT_BUCKET_HISTOGRAM };
  const isGauge = type === InstrumentType.GAUGE || type === InstrumentType.OBSERVABLE_GAUGE;
  return isGauge ? { type: AggregationType.LAST_VALUE } : { type: AggregationType.SUM };
}

function ascending(bounds: readonly number[]): number[] {
  if (areBounds(bounds)) return bounds.slice();
  return [...new Set(bounds)].filter(Number.isFinite).sort((a, b) => a - b);
}
