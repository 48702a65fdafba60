// Half the metrics of a usual service have one series. Such a stream has no table: its numbers lie
// in an array that many streams share, and its index, which never changes, is shared if it can be.
import type { Pair } from '../data/attributes';
import { type Aggregator, NO_EXPONENTIALS } from './aggregators/aggregator';
import type { ExponentialBuckets } from './aggregators/sparse-buckets';
import { NO_FLAGS, NO_NUMBERS } from './columns';
import { SeriesIndex } from './lookup/series-index';
import { pairsOfRow, type Series } from './series';
import type { SeriesTable } from './series-table';

/** Where measurements go: row `r` of `index` starts at `values[base + r * width]`. */
export interface Columns {
  index: SeriesIndex;
  values: Float64Array;
  exponentials: readonly ExponentialBuckets[];
  base: number;
}

const POOL_NUMBERS = 1024;
const MAX_WIDTH = 64;
const MAX_SHARED_INDEXES = 8;
const MAX_SHARED_BYTES = 1024;

let pool = NO_NUMBERS;
let poolUsed = 0;

/** Makes the lone series of streams that have one aggregator. */
export class LoneSeries {
  /** Newest first. */
  private readonly indexes: SeriesIndex[] = [];
  private startTimes = NO_NUMBERS;

  constructor(private readonly aggregator: Aggregator) {}

  static suits({ exponential, width }: Aggregator): boolean {
    return exponential === undefined && width <= MAX_WIDTH;
  }

  /** Points `columns` at a new series, which is row 0. Its start time lies just before it. */
  start(columns: Columns, pairs: readonly Pair[], startTime: number): void {
    const length = 1 + this.aggregator.width;
    if (poolUsed + length > pool.length) {
      pool = new Float64Array(POOL_NUMBERS);
      poolUsed = 0;
    }
    columns.index = this.indexOf(pairs);
    columns.values = pool;
    columns.base = poolUsed + 1;
    pool[poolUsed] = startTime;
    this.aggregator.start(pool, columns.base);
    poolUsed += length;
  }

  /** Also takes the columns of a stream that has no series yet. */
  copy({ index, values, base }: Columns): Series {
    const { aggregator } = this;
    const { pairs, rowCount } = index;
    // Series that start in one millisecond, as most do when a service starts, share this column.
    if (rowCount > 0 && this.startTimes[0] !== values[base - 1])
      this.startTimes = values.slice(base - 1, base);
    return {
      aggregator,
      rowCount,
      size: rowCount,
      removed: NO_FLAGS,
      pairs,
      pairCount: pairs.keys.length,
      starts: index.starts,
      pairIds: index.pairIds,
      values: rowCount === 0 ? NO_NUMBERS : values.slice(base, base + aggregator.width),
      residuals: NO_NUMBERS,
      startTimes: this.startTimes,
      lastSeen: NO_NUMBERS,
      exponentials: NO_EXPONENTIALS,
      exemplars: undefined,
    };
  }

  /** The series becomes row 0 of `table`, which must be empty. */
  moveInto(table: SeriesTable, { index, values, base }: Columns): void {
    table.rowOf(pairsOfRow(index, 0), values[base - 1]!);
    table.values.set(values.subarray(base, base + this.aggregator.width));
  }

  private indexOf(pairs: readonly Pair[]): SeriesIndex {
    const { indexes } = this;
    for (let i = 0; i < indexes.length; i++)
      if (hasPairsInOrder(indexes[i]!, pairs)) return indexes[i]!;
    const index = new SeriesIndex();
    index.append(index.internPairs(pairs), pairs.length);
    if (index.bytesOfRow(0) <= MAX_SHARED_BYTES && indexes.unshift(index) > MAX_SHARED_INDEXES)
      indexes.pop();
    return index;
  }
}

/** Whether a lone index has these pairs in this order, which is the order of a scrape's labels. */
function hasPairsInOrder(
  { pairs: { keys, values } }: SeriesIndex,
  pairs: readonly Pair[],
): boolean {
  if (keys.length !== pairs.length) return false;
  for (let id = 0; id < keys.length; id++)
    if (keys[id] !== pairs[id]![0] || values[id] !== pairs[id]![1]) return false;
  return true;
}
