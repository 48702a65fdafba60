import { Aggregator, NO_BUCKET, type RecordedRows, type Rows } from './aggregator';
import { BucketFinder, bucketOf } from './bucket-finder';
import { ExponentialCounts } from './exponential-counts';
import { FINE_SCHEMA, FineBuckets, MAX_FINE_BUCKETS } from './fine-buckets';

/** Positions in a histogram's row, after its sum. A sum of NaN means "not known". */
export const MIN = 1;
export const MAX = 2;
export const FIRST_BUCKET = 3;

export const DEFAULT_MAX_SIZE = 160;
export const DEFAULT_MAX_SCALE = 20;
const MAX_EXPONENTIAL_EXEMPLARS = 20;

/**
 * The classic bounds of an exponential histogram that has no others: 0, and 2^-14 to 2^32. Each is
 * an edge at every scale from 0 up, so counts that are derived from exponential buckets are exact.
 * A quantile from them is known only to a factor of two.
 */
export const POWER_OF_TWO_BOUNDS = [0, ...Array.from({ length: 47 }, (_, i) => 2 ** (i - 14))];

/** A row has the sum, the minimum, the maximum and a count for each bucket. The last ends at infinity. */
export class HistogramAggregator extends Aggregator {
  readonly kind: 'histogram' | 'exponential' = 'histogram';
  readonly type = 'histogram';
  override readonly isTotal = true;
  override readonly boundLabel = 'le';
  override readonly width: number;
  override readonly hasNegativeBuckets: boolean;
  private cachedFinder: BucketFinder | undefined = undefined;

  constructor(override readonly bounds: readonly number[]) {
    super();
    this.width = FIRST_BUCKET + bounds.length + 1;
    this.hasNegativeBuckets = (bounds[0] ?? 0) < 0;
  }

  override start(values: Float64Array, at: number): void {
    values[at + MIN] = Infinity;
    values[at + MAX] = -Infinity;
  }

  record(rows: RecordedRows, row: number, value: number): number {
    const bucket = this.finder.find(value);
    this.recordInBucket(rows, row, value, bucket);
    return bucket;
  }

  /** Made on demand: most aggregators only describe rows that were read or merged. */
  get finder(): BucketFinder {
    return (this.cachedFinder ??= new BucketFinder(this.bounds));
  }

  recordInBucket({ values, base }: RecordedRows, row: number, value: number, bucket: number): void {
    const at = base + row * this.width;
    values[at]! += value;
    if (value < values[at + MIN]!) values[at + MIN] = value;
    if (value > values[at + MAX]!) values[at + MAX] = value;
    values[at + FIRST_BUCKET + bucket]!++;
  }

  /**
   * Where bounds differ, a bucket goes to the one that holds its upper bound. That keeps the
   * cumulative counts exact at every shared bound, and never too high at the others.
   */
  override merge({ values }: Rows, row: number, source: Rows, sourceRow: number): void {
    const { bounds } = this;
    const sourceBounds = source.aggregator.bounds;
    const at = row * this.width;
    const sourceAt = sourceRow * source.aggregator.width;
    values[at + MIN] = Math.min(values[at + MIN]!, source.values[sourceAt + MIN]!);
    values[at + MAX] = Math.max(values[at + MAX]!, source.values[sourceAt + MAX]!);
    for (let i = 0; i < sourceBounds.length; i++) {
      const upper = sourceBounds[i]!;
      const bucket = i < bounds.length && bounds[i] === upper ? i : bucketOf(bounds, upper);
      values[at + FIRST_BUCKET + bucket]! += source.values[sourceAt + FIRST_BUCKET + i]!;
    }
    values[at + this.width - 1]! += source.values[sourceAt + source.aggregator.width - 1]!;
  }

  override valueOrCount({ values }: Rows, row: number): number {
    const end = (row + 1) * this.width;
    let count = 0;
    for (let at = row * this.width + FIRST_BUCKET; at < end; at++) count += values[at]!;
    return count;
  }
}

/**
 * Explicit buckets with fine ones beside them, which make a native histogram. After merging a row
 * that has none, the fine buckets add up to less than the count.
 */
export class FineHistogramAggregator extends HistogramAggregator {
  override readonly exponential = { maxSize: MAX_FINE_BUCKETS, maxScale: FINE_SCHEMA };

  override newExponential(): FineBuckets {
    return new FineBuckets();
  }

  override recordInBucket(rows: RecordedRows, row: number, value: number, bucket: number): void {
    super.recordInBucket(rows, row, value, bucket);
    (rows.exponentials[row] as FineBuckets).record(value);
  }

  override merge(target: Rows, row: number, source: Rows, sourceRow: number): void {
    super.merge(target, row, source, sourceRow);
    if (source.aggregator instanceof FineHistogramAggregator)
      (target.exponentials[row] as FineBuckets).merge(
        source.exponentials[sourceRow]!.toSparse(FINE_SCHEMA),
      );
  }
}

/**
 * OpenTelemetry's base-2 exponential histogram. `bounds` are its classic buckets for Prometheus,
 * which must not depend on the values, or two processes' could not be added.
 */
export class ExponentialHistogramAggregator extends HistogramAggregator {
  override readonly kind = 'exponential';
  override readonly hasNegativeBuckets = true;
  override readonly reservoirSize: number;
  override readonly exponential: { readonly maxSize: number; readonly maxScale: number };

  constructor(bounds: readonly number[], maxSize = DEFAULT_MAX_SIZE, maxScale = DEFAULT_MAX_SCALE) {
    super(bounds);
    this.exponential = { maxSize, maxScale };
    this.reservoirSize = Math.min(maxSize, MAX_EXPONENTIAL_EXEMPLARS);
  }

  override newExponential(): ExponentialCounts {
    return new ExponentialCounts(this.exponential.maxScale);
  }

  override record(rows: RecordedRows, row: number, value: number): number {
    super.record(rows, row, value);
    countsOf(rows, row).record(value, this.exponential.maxSize);
    return NO_BUCKET;
  }

  override merge(target: Rows, row: number, source: Rows, sourceRow: number): void {
    super.merge(target, row, source, sourceRow);
    countsOf(target, row).merge(countsOf(source, sourceRow), this.exponential.maxSize);
  }
}

/** The exponential buckets in a row of an `ExponentialHistogramAggregator`. */
export function countsOf(rows: Pick<Rows, 'exponentials'>, row: number): ExponentialCounts {
  return rows.exponentials[row] as ExponentialCounts;
}

/** Adds measurements that are known only as exponential buckets to a row with `POWER_OF_TWO_BOUNDS`. */
export function addClassicCounts(
  { aggregator, values }: Rows,
  row: number,
  counts: ExponentialCounts,
): void {
  const first = row * aggregator.width + FIRST_BUCKET;
  counts.toSparse(0).forEach((_, upper, count) => {
    values[first + bucketOf(aggregator.bounds, upper)]! += count;
  });
}
