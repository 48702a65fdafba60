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

/** `bucketOf` for recording: it takes finite values, and has none of the branches that random values defeat. */
export class BucketFinder {
  /** The bounds, padded with infinity to one less than a power of two. */
  private readonly bounds: Float64Array;
  private readonly firstStep: number;

  constructor(bounds: readonly number[]) {
    const size = 2 ** Math.ceil(Math.log2(bounds.length + 1));
    this.bounds = new Float64Array(size - 1).fill(Infinity);
    this.bounds.set(bounds);
    this.firstStep = size >> 1;
  }

  find(value: number): number {
    const { bounds } = this;
    let bucket = 0;
    for (let step = this.firstStep; step > 0; step >>= 1) {
      bucket |= step & -Number(value > bounds[(bucket | step) - 1]!);
    }
    return bucket;
  }
}
