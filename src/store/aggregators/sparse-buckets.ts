/** Fine buckets are 4.4% wide, so any value in one is within 5% of any other. */
export const FINE_SCHEMA = 4;

/** Of populated buckets. 0.1 ms to an hour takes about 400. */
export const MAX_FINE_BUCKETS = 512;

/** Smaller magnitudes count as zero. The same as in Prometheus's Go and Java clients. */
export const FINE_ZERO_THRESHOLD = 2 ** -128;

/** Larger than the magnitude of any index, up to schema 8. Cluster files store keys. */
const KEY_OFFSET = 2 ** 19;

/** A number that orders buckets by value. `sign` is 0 for the zero bucket. */
export function keyOf(sign: number, index: number): number {
  return sign === 0 ? 0 : sign * (index + KEY_OFFSET);
}

export function indexOfKey(key: number): number {
  return Math.abs(key) - KEY_OFFSET;
}

/** A row's exponential buckets, however they are stored. */
export interface ExponentialBuckets {
  copy(): ExponentialBuckets;
  /** The same counts at `maxSchema` or below. The result must not be changed. */
  toSparse(maxSchema: number): SparseBuckets;
}

/**
 * The populated buckets of a Prometheus native histogram. Bucket `i` holds the magnitudes in
 * `(base^(i-1), base^i]`, where `base` is `2^(2^-schema)`. An outlier costs one bucket, where in
 * OpenTelemetry's adjacent buckets it costs resolution.
 */
export class SparseBuckets implements ExponentialBuckets {
  constructor(
    public schema: number = FINE_SCHEMA,
    /** Ascending. Replaced and never changed, so copies share it. */
    public keys: readonly number[] = [],
    public counts: number[] = [],
  ) {}

  get count(): number {
    let count = 0;
    for (let i = 0; i < this.counts.length; i++) count += this.counts[i]!;
    return count;
  }

  /** Takes a finite value. */
  record(value: number): void {
    const key = this.keyOfValue(value);
    const { keys } = this;
    // A binary search without branches, which random values would defeat.
    let at = 0;
    for (let rest = keys.length; rest > 1;) {
      const half = rest >> 1;
      at += half & ((keys[at + half]! - key - 1) >> 31);
      rest -= half;
    }
    if (at < keys.length && keys[at] === key) this.counts[at]!++;
    else this.insert(at < keys.length && keys[at]! < key ? at + 1 : at, key);
  }

  /** Adds another histogram. The result does not depend on the order of merging. */
  merge(given: SparseBuckets): void {
    if (given.keys.length === 0) return;
    this.downscale(this.schema - given.schema);
    const other = given.toSparse(this.schema);
    const keys: number[] = [];
    const counts: number[] = [];
    for (let a = 0, b = 0; a < this.keys.length || b < other.keys.length;) {
      const ours = a < this.keys.length ? this.keys[a]! : Infinity;
      const theirs = b < other.keys.length ? other.keys[b]! : Infinity;
      keys.push(Math.min(ours, theirs));
      counts.push(
        (ours <= theirs ? this.counts[a++]! : 0) + (theirs <= ours ? other.counts[b++]! : 0),
      );
    }
    this.keys = keys;
    this.counts = counts;
    this.enforceLimit();
  }

  copy(): SparseBuckets {
    return new SparseBuckets(this.schema, this.keys, this.counts.slice());
  }

  toSparse(maxSchema: number): SparseBuckets {
    if (this.schema <= maxSchema) return this;
    const coarser = new SparseBuckets(this.schema, this.keys, this.counts);
    coarser.downscale(this.schema - maxSchema);
    return coarser;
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

  private keyOfValue(value: number): number {
    const magnitude = Math.abs(value);
    if (magnitude <= FINE_ZERO_THRESHOLD) return 0;
    const fineIndex = Math.ceil(Math.log2(magnitude) * (1 << FINE_SCHEMA)) | 0;
    const key = coarserIndex(fineIndex, FINE_SCHEMA - this.schema) + KEY_OFFSET;
    return value > 0 ? key : -key;
  }

  /** `toSpliced` leaves no spare capacity, which keeps the bound on memory. */
  private insert(at: number, key: number): void {
    this.keys = this.keys.toSpliced(at, 0, key);
    this.counts = this.counts.toSpliced(at, 0, 1);
    this.enforceLimit();
  }

  /** All finite values fit at schema -3, so this never passes Prometheus's lowest, which is -4. */
  private enforceLimit(): void {
    while (this.keys.length > MAX_FINE_BUCKETS) this.downscale(1);
  }

  private downscale(steps: number): void {
    if (steps <= 0) return;
    const keys: number[] = [];
    const counts: number[] = [];
    this.keys.forEach((fine, i) => {
      const key = keyOf(Math.sign(fine), coarserIndex(indexOfKey(fine), steps));
      if (keys.at(-1) === key) counts[counts.length - 1]! += this.counts[i]!;
      else counts[keys.push(key) - 1] = this.counts[i]!;
    });
    this.schema -= steps;
    this.keys = keys;
    this.counts = counts;
  }
}

function coarserIndex(index: number, steps: number): number {
  return ((index - 1) >> steps) + 1;
}
