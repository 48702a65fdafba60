// Finds the bucket of a quantile, and says no more of it than that bucket tells.
import { FINE_SCHEMA, SparseBuckets } from '../protocol';
import { type Buckets, isFineComplete, NO_BUCKETS, sumOf } from './distribution';
import { NO_VALUE, type NumberFormatter, range } from './format';
import type { Point } from './timeline';

export const QUANTILES = [
  { label: 'p50', rank: 0.5 },
  { label: 'p95', rank: 0.95 },
  { label: 'p99', rank: 0.99 },
] as const;

export const WIDE_BUCKETS_NOTE = 'Only wide buckets are known, so quantiles are ranges.';

const TOLERANCE = 0.05;

interface Estimate {
  /** Equal for a value within the tolerance, and infinite where there is no bound. */
  readonly ends: readonly [lower: number, upper: number];
  readonly value: number;
}

/** Whether there are values, and their quantiles are ranges. */
export function hasOnlyWide(buckets: Buckets = NO_BUCKETS): boolean {
  if (sumOf(buckets.wide.counts) === 0) return false;
  return !isFineComplete(buckets) || buckets.fine.schema < FINE_SCHEMA;
}

/** A number to draw or sort by. Within a range it is interpolated, as `histogram_quantile` does. */
export function quantile(buckets: Buckets | undefined, rank: number): number | undefined {
  return estimateOf(buckets, rank)?.value;
}

export function quantileText(
  buckets: Buckets | undefined,
  rank: number,
  format: NumberFormatter,
): string {
  const estimate = estimateOf(buckets, rank);
  return estimate === undefined ? NO_VALUE : range(...estimate.ends, format);
}

/** A point for each of the charted quantiles, on lines whose names start with `prefix`. */
export function quantilePoints(
  buckets: Buckets | undefined,
  format: NumberFormatter,
  prefix = '',
): Point[] {
  return QUANTILES.map(({ label, rank }) => [
    prefix + label,
    quantile(buckets, rank),
    quantileText(buckets, rank, format),
  ]);
}

function estimateOf(buckets: Buckets = NO_BUCKETS, rank: number): Estimate | undefined {
  const { wide, fine } = buckets;
  if (sumOf(wide.counts) === 0) return undefined;
  if (!isFineComplete(buckets)) {
    if (wide.bounds.length === 0) return undefined;
    const [at, share] = positionOf(wide.counts, rank);
    const ends = [wide.bounds[at - 1] ?? -Infinity, wide.bounds[at] ?? Infinity] as const;
    return { ends, value: interpolated(...ends, share) };
  }
  const [at, share] = positionOf(fine.counts, rank);
  let [lower, upper] = [0, 0];
  new SparseBuckets(fine.schema, [fine.keys[at]!], [1]).forEach((from, to) => {
    [lower, upper] = [from, to];
  });
  if (fine.schema < FINE_SCHEMA) {
    const ends = [toTwoDigits(lower, Math.floor), toTwoDigits(upper, Math.ceil)] as const;
    return { ends, value: interpolated(lower, upper, share) };
  }
  const value = lower === upper ? lower : roundNumberIn(lower, upper);
  return { ends: [value, value], value };
}

/** The bucket that holds the quantile, and the share of its values that lie below it. */
function positionOf(counts: readonly number[], rank: number): [at: number, share: number] {
  let rest = rank * sumOf(counts);
  const at = counts.findIndex((count) => (rest -= count) <= 0);
  return [at, 1 + rest / counts[at]!];
}

function interpolated(lower: number, upper: number, share: number): number {
  if (upper === Infinity) return lower;
  const from = lower === -Infinity ? Math.min(0, upper) : lower;
  return from * (1 - share) + upper * share;
}

/**
 * A round number within the tolerance of every value in a fine bucket. From 1.0 to 1.1 is 10%, so
 * two digits cannot always give one; a third digit of 5 then does.
 */
function roundNumberIn(lower: number, upper: number): number {
  const middle = 2 / (1 / lower + 1 / upper);
  const short = toTwoDigits(middle, Math.round);
  const isClose = [lower, upper].every((end) => Math.abs(short / end - 1) < TOLERANCE);
  return isClose ? short : toTwoDigits(middle, (digits) => Math.round(digits * 2) / 2);
}

/** `round` gets the value scaled to have two digits before the point. */
function toTwoDigits(value: number, round: (digits: number) => number): number {
  const step = 10 ** (Math.floor(Math.log10(Math.abs(value))) - 1);
  const rounded = Number((round(value / step) * step).toPrecision(3));
  return Number.isNaN(rounded) ? value : rounded;
}
