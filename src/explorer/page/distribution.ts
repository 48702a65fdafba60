// Arithmetic on histogram buckets.
import {
  combinedWide,
  type Distribution,
  FINE_SCHEMA,
  NO_WIDE_BUCKETS,
  SparseBuckets,
  unpack,
  type WideBuckets,
} from '../protocol';

/** `wide` counts every value. `fine` may lack some, as those of an earlier release in a cluster. */
export interface Buckets {
  readonly wide: WideBuckets;
  readonly fine: SparseBuckets;
}

export const NO_BUCKETS: Buckets = {
  wide: NO_WIDE_BUCKETS,
  fine: new SparseBuckets(FINE_SCHEMA, [], []),
};

export function bucketsOf({ bounds, counts, fine }: Distribution = NO_WIDE_BUCKETS): Buckets {
  return { wide: { bounds, counts }, fine: fine === undefined ? NO_BUCKETS.fine : unpack(fine) };
}

export function sumOf(numbers: readonly number[]): number {
  return numbers.reduce((sum, number) => sum + number, 0);
}

/** Whether the fine buckets hold every value. If not, nothing may be read from them. */
export function isFineComplete({ wide, fine }: Buckets): boolean {
  return fine.count === sumOf(wide.counts) && fine.counts.every((count) => count > 0);
}

/**
 * `a + b`, or with a `sign` of -1, `a - b`. What both lack in fine buckets cancels out in a
 * difference. A result that still lacks some has none, so that no later sum can look complete.
 */
export function combined(a: Buckets, b: Buckets, sign: 1 | -1): Buckets {
  const wide = combinedWide(a.wide, b.wide, sign);
  const both = { wide, fine: combinedFine(a.fine, b.fine, sign) };
  return both.fine.keys.length > 0 && isFineComplete(both) ? both : { ...NO_BUCKETS, wide };
}

function combinedFine(first: SparseBuckets, second: SparseBuckets, sign: 1 | -1): SparseBuckets {
  const schema = Math.min(first.schema, second.schema);
  const [a, b] = [first.toSparse(schema), second.toSparse(schema)];
  const keys: number[] = [];
  const counts: number[] = [];
  for (let i = 0, j = 0; i < a.keys.length || j < b.keys.length;) {
    const key = Math.min(a.keys[i] ?? Infinity, b.keys[j] ?? Infinity);
    const count =
      (a.keys[i] === key ? a.counts[i++]! : 0) + (b.keys[j] === key ? sign * b.counts[j++]! : 0);
    if (count !== 0) counts[keys.push(key) - 1] = count;
  }
  return new SparseBuckets(schema, keys, counts);
}
