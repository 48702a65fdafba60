import { type ExponentialBuckets, keyOf, SparseBuckets } from './sparse-buckets';

const bits = new DataView(new ArrayBuffer(8));
const SMALLEST_NORMAL = 2 ** -1022;

/** The index of the bucket `(base^i, base^(i+1)]` that holds a positive, finite magnitude. */
function bucketIndex(magnitude: number, scale: number): number {
  const normal = magnitude < SMALLEST_NORMAL ? SMALLEST_NORMAL : magnitude;
  bits.setFloat64(0, normal);
  const high = bits.getInt32(0);
  const exponent = (high >>> 20) - 1023;
  const isPowerOfTwo = (high & 0xfffff) === 0 && bits.getInt32(4) === 0;
  if (scale <= 0) return (isPowerOfTwo ? exponent - 1 : exponent) >> -scale;
  const first = exponent << scale;
  if (isPowerOfTwo) return first - 1;
  const index = (Math.ceil(Math.log(normal) * Math.LOG2E * (1 << scale)) - 1) | 0;
  // The exponent is exact; rounding in the logarithm must not move a value out of its octave.
  return Math.min(Math.max(index, first), first + (1 << scale) - 1);
}

/** By how much the scale must drop for the indexes `low` to `high` to fit `size` buckets. */
function stepsToFit(low: number, high: number, size: number): number {
  let steps = 0;
  while ((high >> steps) - (low >> steps) >= size) steps++;
  return steps;
}

/** A run of adjacent buckets of one sign. */
export class BucketRun {
  constructor(
    public offset: number = 0,
    public counts: number[] = [],
  ) {}

  get last(): number {
    return this.offset + this.counts.length - 1;
  }

  /** By how much the scale must drop before the indexes `low` to `high` can be added. */
  stepsToHold(low: number, high: number, size: number): number {
    if (this.counts.length === 0) return stepsToFit(low, high, size);
    return stepsToFit(Math.min(low, this.offset), Math.max(high, this.last), size);
  }

  add(index: number, count: number): void {
    if (this.counts.length === 0) this.offset = index;
    for (; index < this.offset; this.offset--) this.counts.unshift(0);
    while (index > this.last) this.counts.push(0);
    this.counts[index - this.offset]! += count;
  }

  /** Adds the counts of a run whose scale is higher by `steps`. */
  addRun(other: BucketRun, steps: number): void {
    other.counts.forEach((count, position) => {
      if (count !== 0) this.add((other.offset + position) >> steps, count);
    });
  }

  downscaled(steps: number): BucketRun {
    if (steps === 0) return new BucketRun(this.offset, this.counts.slice());
    const run = new BucketRun();
    run.addRun(this, steps);
    return run;
  }
}

/** The buckets of one base-2 exponential histogram. */
export class ExponentialCounts implements ExponentialBuckets {
  constructor(
    public scale: number,
    public zeroCount: number = 0,
    public positive: BucketRun = new BucketRun(),
    public negative: BucketRun = new BucketRun(),
  ) {}

  /** Prometheus's word for the scale. */
  get schema(): number {
    return this.scale;
  }

  get count(): number {
    return [...this.positive.counts, ...this.negative.counts].reduce(
      (a, b) => a + b,
      this.zeroCount,
    );
  }

  get hasBuckets(): boolean {
    return this.positive.counts.length + this.negative.counts.length > 0;
  }

  record(value: number, maxSize: number): void {
    if (value === 0) {
      this.zeroCount++;
      return;
    }
    const index = bucketIndex(Math.abs(value), this.scale);
    const run = value > 0 ? this.positive : this.negative;
    const position = index - run.offset;
    if (position >= 0 && position < run.counts.length) {
      run.counts[position]!++;
      return;
    }
    const steps = run.stepsToHold(index, index, maxSize);
    this.downscale(steps);
    (value > 0 ? this.positive : this.negative).add(index >> steps, 1);
  }

  /** Adds another histogram, at the finest scale where the two fit together. */
  merge(other: ExponentialCounts, maxSize: number): void {
    this.zeroCount += other.zeroCount;
    if (!other.hasBuckets) return;
    this.downscale(this.scale - other.scale);
    for (const sign of ['positive', 'negative'] as const) {
      const run = other[sign];
      if (run.counts.length === 0) continue;
      const gap = other.scale - this.scale;
      this.downscale(this[sign].stepsToHold(run.offset >> gap, run.last >> gap, maxSize));
      this[sign].addRun(run, other.scale - this.scale);
    }
  }

  /** A copy whose scale is at most `scale`. */
  copy(scale: number = this.scale): ExponentialCounts {
    const steps = Math.max(0, this.scale - scale);
    const { zeroCount, positive, negative } = this;
    return new ExponentialCounts(
      this.scale - steps,
      zeroCount,
      positive.downscaled(steps),
      negative.downscaled(steps),
    );
  }

  toSparse(maxSchema: number): SparseBuckets {
    const { scale, zeroCount, positive, negative } = this.copy(maxSchema);
    const keys: number[] = [];
    const counts: number[] = [];
    const add = (key: number, count: number): void => {
      if (count > 0) counts[keys.push(key) - 1] = count;
    };
    // Prometheus numbers a bucket by its upper edge, OpenTelemetry by its lower.
    for (let i = negative.counts.length - 1; i >= 0; i--)
      add(keyOf(-1, negative.offset + i + 1), negative.counts[i]!);
    add(0, zeroCount);
    positive.counts.forEach((count, i) => add(keyOf(1, positive.offset + i + 1), count));
    return new SparseBuckets(scale, keys, counts);
  }

  private downscale(steps: number): void {
    if (steps <= 0) return;
    this.scale -= steps;
    this.positive = this.positive.downscaled(steps);
    this.negative = this.negative.downscaled(steps);
  }
}
