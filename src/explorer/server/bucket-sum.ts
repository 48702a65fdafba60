import { FIRST_BUCKET } from '../../store/aggregators/histogram';
import type { Series } from '../../store/series';
import type { Distribution } from '../protocol';

/** Exponential buckets are joined to be 9% wide, which most rows keep however many values come. */
const MAX_SCALE = 3;

const MAX_BUCKETS = 160;

/** Adds up the buckets of histogram rows, whatever their kind and bounds. */
export class BucketSum {
  /** By upper bound. The lower bound of each bucket in use is a key too. */
  private readonly counts = new Map<number, number>();

  add({ aggregator, values, exponentials }: Series, row: number): void {
    if (aggregator.kind === 'exponential') {
      exponentials[row]!.toSparse(MAX_SCALE).forEach((lower, upper, count) =>
        this.addBucket(Number(lower.toPrecision(4)), Number(upper.toPrecision(4)), count),
      );
      return;
    }
    const { bounds, width } = aggregator;
    for (let i = 0; i <= bounds.length; i++) {
      const count = values[row * width + FIRST_BUCKET + i]!;
      if (count > 0)
        this.addBucket(i === 0 ? -Infinity : bounds[i - 1]!, bounds[i] ?? Infinity, count);
    }
  }

  result(): Distribution {
    const all = Float64Array.from(this.counts.keys()).filter(Number.isFinite).sort();
    const stride = Math.ceil(all.length / MAX_BUCKETS);
    const bounds: number[] = [];
    const counts: number[] = [];
    let count = 0;
    all.forEach((bound, i) => {
      count += this.counts.get(bound)!;
      if (i % stride !== 0 && i !== all.length - 1) return;
      bounds.push(bound);
      counts.push(count);
      count = 0;
    });
    return { bounds, counts: [...counts, this.counts.get(Infinity) ?? 0] };
  }

  private addBucket(lower: number, upper: number, count: number): void {
    if (count === 0) return;
    if (!this.counts.has(lower)) this.counts.set(lower, 0);
    this.counts.set(upper, (this.counts.get(upper) ?? 0) + count);
  }
}
