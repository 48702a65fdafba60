import type { Pair } from '../data/attributes';
import type { ExponentialCounts } from './exponential-counts';
import type { PairDictionary } from './lookup/pair-dictionary';

/**
 * What a row's numbers mean. Counters, up-down counters and gauges have one: the value.
 * - `histogram`: sum, min, max, then one count per bucket. A sum of NaN means "not known".
 * - `exponential`: sum, min, max. The buckets are in `exponentials`.
 * - `summary`: sum, count, then one value per quantile.
 */
export type Kind = 'counter' | 'updown' | 'gauge' | 'histogram' | 'exponential' | 'summary';

export const MIN = 1;
export const MAX = 2;
export const FIRST_BUCKET = 3;
export const SUMMARY_COUNT = 1;
export const FIRST_QUANTILE = 2;

export interface Shape {
  readonly kind: Kind;
  /** A histogram's finite upper bounds, or a summary's quantiles; ascending. */
  readonly bounds: readonly number[];
  /** Numbers per row. */
  readonly width: number;
  /** Exponential histograms only: buckets per sign, and the scale to start at. */
  readonly maxSize: number;
  readonly maxScale: number;
}

export function shapeOf(
  kind: Kind,
  bounds: readonly number[] = [],
  maxSize = 160,
  maxScale = 20,
): Shape {
  return { kind, bounds, width: widthOf(kind, bounds.length), maxSize, maxScale };
}

function widthOf(kind: Kind, boundCount: number): number {
  if (kind === 'histogram') return FIRST_BUCKET + boundCount + 1;
  if (kind === 'summary') return FIRST_QUANTILE + boundCount;
  return kind === 'exponential' ? FIRST_BUCKET : 1;
}

/** Readies the row whose numbers start at `at` and are all zero. */
export function startRow({ kind }: Shape, values: Float64Array, at: number): void {
  if (kind !== 'histogram' && kind !== 'exponential') return;
  values[at + MIN] = Infinity;
  values[at + MAX] = -Infinity;
}

export function sameBounds(a: Shape, b: Shape): boolean {
  return a.bounds.length === b.bounds.length && a.bounds.every((bound, i) => bound === b.bounds[i]);
}

/** The bucket `(lower, upper]` of a value; `bounds.length` for the one that ends at infinity. */
export function bucketOf(bounds: ArrayLike<number>, value: number): number {
  let low = 0;
  let high = bounds.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (value <= bounds[middle]!) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** One measurement, kept as an example. A live stream writes the next one over it. */
export interface SampledMeasurement {
  readonly value: number;
  /** Milliseconds since the epoch, like every time in the model. */
  readonly time: number;
  readonly traceId: string | undefined;
  readonly spanId: string | undefined;
  /** The attributes that a view removed. */
  readonly attributes: readonly Pair[];
}

/** A row's exemplars. Slots may be empty. */
export type ExemplarSlots = (SampledMeasurement | undefined)[];

/** The series of one metric at one moment, as columns indexed by row. */
export interface Series {
  readonly shape: Shape;
  /** Rows in the columns, removed ones included, and how many of them are not removed. */
  readonly rowCount: number;
  readonly size: number;
  /** 1 for each row to pass over. May be shorter than `rowCount`. */
  readonly removed: Uint8Array;

  /** May since have grown past `pairCount`. */
  readonly pairs: PairDictionary;
  readonly pairCount: number;
  /** Row `r` has the pair ids from `members[starts[r]]` up to `members[starts[r + 1]]`. */
  readonly starts: Int32Array;
  readonly members: Int32Array;

  /** `shape.width` numbers per row. */
  readonly values: Float64Array;
  /** What rounding has cut from each row's first number. May be shorter than `rowCount`. */
  readonly residuals: Float64Array;
  readonly startTimes: Float64Array;
  /** When each row was last known to be in use; a stream's ignore steps of the clock. Empty where nothing expires. */
  readonly lastSeen: Float64Array;
  readonly exponentials: readonly ExponentialCounts[];
  readonly exemplars: ReadonlyMap<number, Readonly<ExemplarSlots>> | undefined;
}

export function isRemoved(series: Pick<Series, 'removed'>, row: number): boolean {
  return row < series.removed.length && series.removed[row] === 1;
}

export function pairsOfRow(
  series: Pick<Series, 'pairs' | 'starts' | 'members'>,
  row: number,
): Pair[] {
  const { pairs, starts, members } = series;
  const result: Pair[] = [];
  for (let at = starts[row]!; at < starts[row + 1]!; at++) {
    result.push([pairs.keys[members[at]!]!, pairs.values[members[at]!]!]);
  }
  return result;
}

/** A row's exemplars, oldest first. */
export function exemplarsOfRow(series: Series, row: number): SampledMeasurement[] {
  const slots = series.exemplars?.get(row) ?? [];
  return slots.filter((slot) => slot !== undefined).sort((a, b) => a.time - b.time);
}

/** The latest exemplar in each explicit bucket, given a row's exemplars oldest first. */
export function latestByBucket(
  exemplars: readonly SampledMeasurement[] | undefined,
  bounds: readonly number[],
): ExemplarSlots | undefined {
  if (exemplars === undefined || exemplars.length === 0) return undefined;
  const slots: ExemplarSlots = [];
  for (const exemplar of exemplars) slots[bucketOf(bounds, exemplar.value)] = exemplar;
  return slots;
}
