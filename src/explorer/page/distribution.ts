// Arithmetic on histogram buckets.
import type { Distribution } from '../protocol';
import { NO_VALUE, type NumberFormatter } from './format';
import type { Point } from './timeline';

export const QUANTILES = [
  { label: 'p50', rank: 0.5 },
  { label: 'p95', rank: 0.95 },
  { label: 'p99', rank: 0.99 },
] as const;

export const NO_DISTRIBUTION: Distribution = { bounds: [], counts: [0] };

export function sumOf(numbers: readonly number[]): number {
  return numbers.reduce((sum, number) => sum + number, 0);
}

/** `a + b`, or with a `sign` of -1, `a - b`. They need not have the same buckets in use. */
export function combined(a: Distribution, b: Distribution, sign: 1 | -1): Distribution {
  const byBound = new Map(a.counts.map((count, i) => [a.bounds[i] ?? Infinity, count]));
  b.counts.forEach((count, i) => {
    const bound = b.bounds[i] ?? Infinity;
    byBound.set(bound, (byBound.get(bound) ?? 0) + sign * count);
  });
  const bounds = [...byBound.keys()].sort((x, y) => x - y);
  return { bounds: bounds.slice(0, -1), counts: bounds.map((bound) => byBound.get(bound)!) };
}

/** Estimates as Prometheus's `histogram_quantile` does: values lie evenly within their bucket. */
export function quantile(
  { bounds, counts }: Distribution = NO_DISTRIBUTION,
  rank: number,
): number | undefined {
  let rest = rank * sumOf(counts);
  if (rest === 0) return undefined;
  for (const [i, upper] of bounds.entries()) {
    const count = counts[i]!;
    const lower = bounds[i - 1] ?? Math.min(0, upper);
    if (rest <= count) return lower + ((upper - lower) * rest) / count;
    rest -= count;
  }
  return bounds.at(-1);
}

/** Says so if the quantile lies beyond the last bound, where nothing more is known of it. */
export function quantileText(
  distribution: Distribution = NO_DISTRIBUTION,
  rank: number,
  format: NumberFormatter,
): string {
  const value = quantile(distribution, rank);
  if (value === undefined) return NO_VALUE;
  return isBeyond(distribution, rank) ? `> ${format(value)}` : format(value);
}

/** A point for each of the charted quantiles, on lines whose names start with `prefix`. */
export function quantilePoints(distribution: Distribution = NO_DISTRIBUTION, prefix = ''): Point[] {
  return QUANTILES.map(({ label, rank }) => [
    prefix + label,
    quantile(distribution, rank),
    isBeyond(distribution, rank),
  ]);
}

function isBeyond({ bounds, counts }: Distribution, rank: number): boolean {
  return bounds.length > 0 && rank * sumOf(counts) > sumOf(counts.slice(0, -1));
}
