import { Aggregator, NO_BUCKET, type RecordedRows, type Rows } from './aggregator';
import { BucketFinder, bucketOf } from './bucket-finder';
import { ExponentialCounts } from './exponential-counts';

/** Positions in a histogram's row, after its sum. A sum of NaN means "not known". */
export const MIN = 1;
export const MAX = 2;
export const FIRST_BUCKET = 3;

export const DEFAULT_MAX_SIZE = 160;
export const DEFAULT_MAX_SCALE = 20;
const MAX_EXPONENTIAL_EXEMPLARS = 20;

/** A row begins with the sum, the minimum and the maximum. */
abstract class HistogramAggregator extends Aggregator {
  readonly type = 'histogram';
  override readonly isTotal = true;
  override readonly boundLabel = 'le';

  override start(values: Float64Array, at: number): void {
    values[at + MIN] = Infinity;
    values[at + MAX] = -Infinity;
  }

  override merge({ values }: Rows, row: number, source: Rows, sourceRow: number): void {
    const at = row * this.width;
    const sourceAt = sourceRow * source.aggregator.width;
    values[at + MIN] = Math.min(values[at + MIN]!, source.values[sourceAt + MIN]!);
    values[at + MAX] = Math.max(values[at + MAX]!, source.values[sourceAt + MAX]!);
  }

  /** Returns the position of the row's numbers. */
  protected addToSum({ values, base }: RecordedRows, row: number, value: number): number {
    const at = base + row * this.width;
    values[at]! += value;
    if (value < values[at + MIN]!) values[at + MIN] = value;
    if (value > values[at + MAX]!) values[at + MAX] = value;
    return at;
  }
}

/** The row goes on with a count for each bucket. The last bucket ends at infinity. */
export class ExplicitHistogramAggregator extends HistogramAggregator {
  readonly kind = 'histogram';
  override readonly width: number;
  override readonly hasNegativeBuckets: boolean;
  /** Made by the first measurement: most aggregators only describe rows that were read or merged. */
  private finder: BucketFinder | undefined = undefined;

  constructor(override readonly bounds: readonly number[]) {
    super();
    this.width = FIRST_BUCKET + bounds.length + 1;
    this.hasNegativeBuckets = (bounds[0] ?? 0) < 0;
  }

  record(rows: RecordedRows, row: number, value: number): number {
    const bucket = this.findBucket(value);
    this.recordInBucket(rows, row, value, bucket);
    return bucket;
  }

  findBucket(value: number): number {
    if (this.finder === undefined) this.finder = new BucketFinder(this.bounds);
    return this.finder.find(value);
  }

  recordInBucket(rows: RecordedRows, row: number, value: number, bucket: number): void {
    rows.values[this.addToSum(rows, row, value) + FIRST_BUCKET + bucket]!++;
  }

  /**
   * Where bounds differ, a bucket goes to the one that holds its upper bound. That keeps the
   * cumulative counts exact at every shared bound, and never too high at the others.
   */
  override merge(target: Rows, row: number, source: Rows, sourceRow: number): void {
    super.merge(target, row, source, sourceRow);
    const { bounds } = this;
    const sourceBounds = source.aggregator.bounds;
    const first = row * this.width + FIRST_BUCKET;
    const sourceFirst = sourceRow * source.aggregator.width + FIRST_BUCKET;
    for (let i = 0; i < sourceBounds.length; i++) {
      const upper = sourceBounds[i]!;
      const bucket = i < bounds.length && bounds[i] === upper ? i : bucketOf(bounds, upper);
      target.values[first + bucket]! += source.values[sourceFirst + i]!;
    }
    target.values[first + bounds.length]! += source.values[sourceFirst + sourceBounds.length]!;
  }

  override valueOrCount({ values }: Rows, row: number): number {
    const end = (row + 1) * this.width;
    let count = 0;
    for (let at = row * this.width + FIRST_BUCKET; at < end; at++) count += values[at]!;
    return count;
  }
}

/** OpenTelemetry's base-2 exponential histogram. Its buckets are in `exponentials`. */
export class ExponentialHistogramAggregator extends HistogramAggregator {
  readonly kind = 'exponential';
  override readonly width = FIRST_BUCKET;
  override readonly hasNegativeBuckets = true;
  override readonly reservoirSize: number;
  override readonly exponential: { readonly maxSize: number; readonly maxScale: number };

  constructor(maxSize = DEFAULT_MAX_SIZE, maxScale = DEFAULT_MAX_SCALE) {
    super();
    this.exponential = { maxSize, maxScale };
    this.reservoirSize = Math.min(maxSize, MAX_EXPONENTIAL_EXEMPLARS);
  }

  override newExponential(): ExponentialCounts {
    return new ExponentialCounts(this.exponential.maxScale);
  }

  record(rows: RecordedRows, row: number, value: number): number {
    this.addToSum(rows, row, value);
    rows.exponentials[row]!.record(value, this.exponential.maxSize);
    return NO_BUCKET;
  }

  override merge(target: Rows, row: number, source: Rows, sourceRow: number): void {
    super.merge(target, row, source, sourceRow);
    target.exponentials[row]!.merge(source.exponentials[sourceRow]!, this.exponential.maxSize);
  }

  override valueOrCount({ exponentials }: Rows, row: number): number {
    return exponentials[row]!.count;
  }
}
