import type { ExponentialBuckets } from './sparse-buckets';

/** These names are stored in cluster files. */
export type Kind = 'counter' | 'updown' | 'gauge' | 'histogram' | 'exponential' | 'summary';

/** Rows of one aggregator. Row `r` has the numbers from `values[r * width]` on. */
export interface Rows {
  readonly aggregator: Aggregator;
  readonly values: Float64Array;
  /** One for each row if the aggregator has exponential buckets, else empty. */
  readonly exponentials: readonly ExponentialBuckets[];
}

/** The rows that a stream records in. Their numbers begin at `values[base]`. */
export interface RecordedRows extends Omit<Rows, 'aggregator'> {
  readonly base: number;
}

export const NO_EXPONENTIALS: readonly ExponentialBuckets[] = [];

/** What `record` returns for a value that is in no explicit bucket. */
export const NO_BUCKET = -1;

const NO_BOUNDS: readonly number[] = [];

/**
 * One kind of aggregation: what a row stores, and how it is recorded in and merged. It holds no
 * measurements. A row's first number is always its value or its sum, and a table copies a row by
 * copying its `width` numbers and its exponential buckets.
 */
export abstract class Aggregator {
  abstract readonly kind: Kind;
  /** The type that Prometheus knows it by. */
  abstract readonly type: 'counter' | 'gauge' | 'histogram' | 'summary';
  /** Whether merging adds the first numbers. Otherwise the later one replaces the earlier. */
  readonly isAdditive: boolean = true;
  /** Whether a row counts events, so that Prometheus takes a fall for a restart. */
  readonly isTotal: boolean = false;
  /** Numbers per row. */
  readonly width: number = 1;
  /** A histogram's finite upper bounds, or a summary's quantiles; ascending. */
  readonly bounds: readonly number[] = NO_BOUNDS;
  /** The label that shows `bounds`. Empty if a row is a single number. */
  readonly boundLabel: 'le' | 'quantile' | '' = '';
  /** Whether it has buckets for values below zero. */
  readonly hasNegativeBuckets: boolean = false;
  /** How many exemplars a row keeps, where they do not go by explicit bucket. */
  readonly reservoirSize: number = 1;
  /** Set if each row has exponential buckets: how many it may have, and the scale to start at. */
  readonly exponential: { readonly maxSize: number; readonly maxScale: number } | undefined;

  /** Readies the row whose numbers start at `at` and are all zero. */
  start(_values: Float64Array, _at: number): void {}

  /** The exponential buckets of a new row, if rows have them. */
  newExponential(): ExponentialBuckets | undefined {
    return undefined;
  }

  /** `isStep` is true for a gauge's `add`. Returns the value's explicit bucket, or `NO_BUCKET`. */
  abstract record(rows: RecordedRows, row: number, value: number, isStep: boolean): number;

  /** Merges all but the first number, which `mergeRow` adds without a rounding error. */
  merge(_target: Rows, _row: number, _source: Rows, _sourceRow: number): void {}

  /** The value of a sum or gauge; the number of measurements in a histogram or summary. */
  valueOrCount({ values }: Rows, row: number): number {
    return values[row]!;
  }

  hasSameBounds({ bounds }: Aggregator): boolean {
    return (
      bounds.length === this.bounds.length && bounds.every((bound, i) => bound === this.bounds[i])
    );
  }
}
