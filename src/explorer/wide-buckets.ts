// Arithmetic on explicit buckets, for both the service and the page.

/** `counts[i]` values lie in `(bounds[i - 1], bounds[i]]`; the last count has no upper bound. */
export interface WideBuckets {
  readonly bounds: readonly number[];
  readonly counts: readonly number[];
}

export const NO_WIDE_BUCKETS: WideBuckets = { bounds: [], counts: [0] };

/** The counts between `kept`, which are some of the bounds. */
export function countsBetween({ bounds, counts }: WideBuckets, kept: readonly number[]): number[] {
  const joined = new Array<number>(kept.length + 1).fill(0);
  let at = 0;
  counts.forEach((count, i) => {
    joined[at]! += count;
    if (bounds[i] === kept[at]) at++;
  });
  return joined;
}

/** `a + b`, or with a `sign` of -1, `a - b`. Only at bounds that both have is the result known. */
export function combinedWide(a: WideBuckets, b: WideBuckets, sign: 1 | -1): WideBuckets {
  const isEmpty = ({ counts }: WideBuckets): boolean => counts.every((count) => count === 0);
  if (isEmpty(b)) return a;
  if (isEmpty(a)) return { bounds: b.bounds, counts: b.counts.map((count) => sign * count) };
  const theirBounds = new Set(b.bounds);
  const bounds = a.bounds.filter((bound) => theirBounds.has(bound));
  const theirs = countsBetween(b, bounds);
  return { bounds, counts: countsBetween(a, bounds).map((count, i) => count + sign * theirs[i]!) };
}
