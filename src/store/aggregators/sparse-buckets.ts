/** Larger than the magnitude of any index, up to schema 8. Cluster files store keys. */
const KEY_OFFSET = 2 ** 19;

/** A number that orders buckets by value. The zero bucket's is 0. */
export function keyOf(sign: 1 | -1, index: number): number {
  return sign * (index + KEY_OFFSET);
}

export function indexOfKey(key: number): number {
  return Math.abs(key) - KEY_OFFSET;
}

/** The key of the bucket that holds this one, once the schema has dropped by `steps`. */
export function coarserKey(key: number, steps: number): number {
  return key === 0 ? 0 : keyOf(key > 0 ? 1 : -1, ((indexOfKey(key) - 1) >> steps) + 1);
}

/** A row's exponential buckets, however they are stored. */
export interface ExponentialBuckets {
  readonly schema: number;
  readonly count: number;
  copy(): ExponentialBuckets;
  /** The same counts at `maxSchema` or below. */
  toSparse(maxSchema: number): SparseBuckets;
}

/**
 * The populated buckets of a Prometheus native histogram, in order, for reading. Bucket `i` holds
 * the magnitudes in `(base^(i-1), base^i]`, where `base` is `2^(2^-schema)`.
 */
export class SparseBuckets implements ExponentialBuckets {
  constructor(
    readonly schema: number,
    /** Ascending. */
    readonly keys: readonly number[],
    readonly counts: readonly number[],
  ) {}

  get count(): number {
    let count = 0;
    for (let i = 0; i < this.counts.length; i++) count += this.counts[i]!;
    return count;
  }

  copy(): SparseBuckets {
    return this;
  }

  toSparse(maxSchema: number): SparseBuckets {
    if (this.schema <= maxSchema) return this;
    const keys: number[] = [];
    const counts: number[] = [];
    this.keys.forEach((finer, i) => {
      const key = coarserKey(finer, this.schema - maxSchema);
      if (keys.at(-1) === key) counts[counts.length - 1]! += this.counts[i]!;
      else counts[keys.push(key) - 1] = this.counts[i]!;
    });
    return new SparseBuckets(maxSchema, keys, counts);
  }

  /** Visits the buckets from the lowest values up. The zero bucket's bounds are both 0. */
  forEach(visit: (lower: number, upper: number, count: number) => void): void {
    const edge = (index: number): number => 2 ** (index * 2 ** -this.schema);
    this.keys.forEach((key, i) => {
      const index = indexOfKey(key);
      if (key > 0) visit(edge(index - 1), edge(index), this.counts[i]!);
      else if (key < 0) visit(-edge(index), -edge(index - 1), this.counts[i]!);
      else visit(0, 0, this.counts[i]!);
    });
  }
}
