import { bucketOf } from '../../store/aggregators/bucket-finder';
import { FINE_SCHEMA } from '../../store/aggregators/fine-buckets';
import { FIRST_BUCKET } from '../../store/aggregators/histogram';
import { SparseBuckets } from '../../store/aggregators/sparse-buckets';
import type { Series } from '../../store/series';
import { pack } from '../packed-buckets';
import type { Distribution } from '../protocol';
import { combinedWide, countsBetween, NO_WIDE_BUCKETS, type WideBuckets } from '../wide-buckets';

const MAX_WIDE_BOUNDS = 160;

/** Of populated buckets: enough for 19 powers of ten. Beyond it, the resolution is halved. */
const MAX_SUMMED_FINE_BUCKETS = 1024;

/** Adds up the buckets of histogram rows, whatever their kind and bounds. */
export class BucketSum {
  /** The sum of the rows before `run`, which holds the latest rows that share their bounds. */
  private earlier = NO_WIDE_BUCKETS;
  private run: { bounds: readonly number[]; counts: number[] } = { bounds: [], counts: [0] };
  private isAllExponential = true;
  private schema = FINE_SCHEMA;
  private keys: number[] = [];
  private counts: number[] = [];

  add({ aggregator, values, exponentials }: Series, row: number): void {
    const { bounds, width, kind, exponential } = aggregator;
    if (bounds !== this.run.bounds) {
      this.earlier = combinedWide(this.earlier, this.run, 1);
      this.run = { bounds, counts: new Array<number>(bounds.length + 1).fill(0) };
    }
    const { counts } = this.run;
    for (let i = 0; i < counts.length; i++) counts[i]! += values[row * width + FIRST_BUCKET + i]!;
    this.isAllExponential &&= kind === 'exponential';
    if (exponential !== undefined) this.addFine(exponentials[row]!.toSparse(this.schema));
  }

  result(): Distribution {
    const wide = combinedWide(this.earlier, this.run, 1);
    const bounds = this.isAllExponential ? [] : boundsToSend(wide);
    const fine = this.keys.length === 0 ? undefined : pack(this.fine);
    return { bounds, counts: countsBetween(wide, bounds), fine };
  }

  private get fine(): SparseBuckets {
    return new SparseBuckets(this.schema, this.keys, this.counts);
  }

  /** Not in `FineBuckets`, whose limit is a single series', and too low for a sum of many. */
  private addFine(row: SparseBuckets): void {
    if (row.keys.length === 0) return;
    if (row.schema < this.schema) this.downscaleTo(row.schema);
    const { keys, counts } = this;
    for (let i = 0, at = 0; i < row.keys.length; i++, at++) {
      const key = row.keys[i]!;
      if (at < keys.length && keys[at]! < key) at = bucketOf(keys, key);
      if (at === keys.length) counts[keys.push(key) - 1] = row.counts[i]!;
      else if (keys[at] === key) counts[at]! += row.counts[i]!;
      else {
        keys.splice(at, 0, key);
        counts.splice(at, 0, row.counts[i]!);
      }
    }
    while (this.keys.length > MAX_SUMMED_FINE_BUCKETS) this.downscaleTo(this.schema - 1);
  }

  private downscaleTo(schema: number): void {
    const { keys, counts } = this.fine.toSparse(schema);
    this.schema = schema;
    this.keys = [...keys];
    this.counts = [...counts];
  }
}

/** The choice never depends on the counts, so that one poll can be subtracted from the next. */
function boundsToSend({ bounds }: WideBuckets): number[] {
  const stride = Math.ceil(bounds.length / MAX_WIDE_BOUNDS);
  const isKept = (i: number): boolean => i % stride === 0 || i === bounds.length - 1;
  return bounds.filter((bound, i) => isKept(i) && Number.isFinite(bound));
}
