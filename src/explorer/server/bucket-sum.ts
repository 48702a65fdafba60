import type { BucketRun } from '../../store/aggregators/exponential-counts';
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
    if (aggregator.exponential) {
      const { scale, zeroCount, positive, negative } = exponentials[row]!;
      this.addBucket(0, 0, zeroCount);
      this.addRun(positive, scale, 1);
      this.addRun(negative, scale, -1);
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

  private addRun({ offset, counts }: BucketRun, scale: number, sign: 1 | -1): void {
    const steps = Math.max(0, scale - MAX_SCALE);
    counts.forEach((count, i) => {
      if (count === 0) return;
      const eighths = 2 ** (MAX_SCALE - scale + steps);
      const inner = edgeOf(((offset + i) >> steps) * eighths);
      const outer = edgeOf((((offset + i) >> steps) + 1) * eighths);
      if (sign === 1) this.addBucket(inner, outer, count);
      else this.addBucket(-outer, -inner, count);
    });
  }

  private addBucket(lower: number, upper: number, count: number): void {
    if (count === 0) return;
    if (!this.counts.has(lower)) this.counts.set(lower, 0);
    this.counts.set(upper, (this.counts.get(upper) ?? 0) + count);
  }
}

const edges = new Map<number, number>();

/** 2^(eighths / 8), with few enough digits to be short in JSON. */
function edgeOf(eighths: number): number {
  let edge = edges.get(eighths);
  if (edge === undefined) edges.set(eighths, (edge = Number((2 ** (eighths / 8)).toPrecision(4))));
  return edge;
}
