import { type KeyFilter, OVERFLOW_PAIRS, type Pair } from '../data/attributes';
import { inBatches, type Task } from '../support/task';
import { type Aggregator, NO_EXPONENTIALS } from './aggregators/aggregator';
import type { ExponentialBuckets } from './aggregators/sparse-buckets';
import { ensureCapacity, NO_FLAGS, NO_NUMBERS } from './columns';
import { SeriesIndex } from './lookup/series-index';
import type { ExemplarSlots, Series } from './series';

/** Numbers to copy between two yields. */
const COPY_BATCH = 16_384;

/** How much a table holds: its rows, and the attributes in all of them. */
export interface TableSize {
  readonly rows: number;
  readonly pairIds: number;
}

export function sizeOfTable({ rowCount, starts }: Pick<Series, 'rowCount' | 'starts'>): TableSize {
  return { rows: rowCount, pairIds: starts[rowCount]! };
}

/** The most that is copied without a yield. */
const SMALL_ROWS = 256;
const SMALL_NUMBERS = 4096;

export interface SeriesTableOptions {
  readonly keepsKey?: KeyFilter;
  readonly expires?: boolean;
  /** The first value of {@link SeriesTable.budget}. Default: none. */
  readonly budget?: number;
}

/** Series that can be added to and removed. The columns are described at {@link Series}. */
export class SeriesTable {
  readonly index: SeriesIndex;
  size = 0;
  removed = NO_FLAGS;
  values = NO_NUMBERS;
  residuals = NO_NUMBERS;
  startTimes = NO_NUMBERS;
  lastSeen = NO_NUMBERS;
  readonly exponentials: ExponentialBuckets[] = [];
  exemplars: Map<number, ExemplarSlots> | undefined = undefined;

  /** The most that rounding can have moved each row's level. May be shorter than the others. */
  drift = NO_NUMBERS;

  /** The rendered size of the labels of the rows that exist, and of those that were removed. */
  labelBytes = 0;
  removedBytes = 0;
  /** The table is full once `labelBytes` reaches this. */
  budget: number;

  private knownOverflowRow = -1;

  constructor(
    readonly aggregator: Aggregator,
    private readonly options: SeriesTableOptions = {},
  ) {
    this.index = new SeriesIndex(options.keepsKey);
    this.budget = options.budget ?? Infinity;
  }

  /** An empty table like this one. */
  blank(): SeriesTable {
    return new SeriesTable(this.aggregator, this.options);
  }

  /** Spares a table that is still empty the copying of growing step by step. */
  reserve({ rows, pairIds }: TableSize): void {
    this.index.reserve(rows, pairIds);
    this.values = ensureCapacity(this.values, rows * this.aggregator.width);
    this.startTimes = ensureCapacity(this.startTimes, rows);
  }

  get isOverBudget(): boolean {
    return this.labelBytes >= this.budget;
  }

  isFull(limit: number): boolean {
    return this.hasSeries(limit) || this.isOverBudget;
  }

  /** Whether `limit` series exist, the overflow series not counted. */
  hasSeries(limit: number): boolean {
    return this.size > limit || (this.size === limit && this.findOverflowRow() < 0);
  }

  /** The row of these attributes, made if need be. */
  rowOf(pairs: readonly Pair[], startTime: number): number {
    const ids = this.index.internPairs(pairs);
    const row = this.index.findIds(ids, pairs.length);
    return row >= 0 ? row : this.addRow(ids, pairs.length, startTime);
  }

  findOverflowRow(): number {
    if (this.knownOverflowRow < 0) this.knownOverflowRow = this.index.findPairs(OVERFLOW_PAIRS);
    return this.knownOverflowRow;
  }

  overflowRow(startTime: number): number {
    const row = this.findOverflowRow();
    return row >= 0 ? row : this.rowOf(OVERFLOW_PAIRS, startTime);
  }

  /** Adds a row, at zero, for pair ids that have none. */
  addRow(ids: Int32Array, count: number, startTime: number): number {
    const { aggregator } = this;
    const row = this.index.append(ids, count);
    const at = row * aggregator.width;
    this.size++;
    this.labelBytes += this.index.bytesOfRow(row);
    if (at + aggregator.width > this.values.length)
      this.values = ensureCapacity(this.values, at + aggregator.width);
    if (row >= this.startTimes.length) this.startTimes = ensureCapacity(this.startTimes, row + 1);
    this.startTimes[row] = startTime;
    if (this.options.expires) this.lastSeen = ensureCapacity(this.lastSeen, row + 1);
    aggregator.start(this.values, at);
    const exponential = aggregator.newExponential();
    if (exponential !== undefined) this.exponentials.push(exponential);
    return row;
  }

  /** Takes a row out. Its memory stays until the rest are folded into a new table. */
  removeRow(row: number): void {
    this.index.unlink(row);
    this.removed = ensureCapacity(this.removed, row + 1);
    this.removed[row] = 1;
    this.exemplars?.delete(row);
    this.size--;
    const bytes = this.index.bytesOfRow(row);
    this.labelBytes -= bytes;
    this.removedBytes += bytes;
    if (row === this.knownOverflowRow) this.knownOverflowRow = -1;
  }

  /** The table as it is, sharing its columns: for tables that no longer change. It may be given other values. */
  view(values = this.values, exemplars = this.exemplars): Series {
    return this.seriesWith(this.removed, values, this.residuals, this.exponentials, exemplars);
  }

  /** Whether `copyAtOnce` is quick. */
  get isSmall(): boolean {
    const { width, exponential } = this.aggregator;
    const { rowCount } = this.index;
    return (
      rowCount <= SMALL_ROWS && rowCount * (width + (exponential?.maxSize ?? 0)) <= SMALL_NUMBERS
    );
  }

  /** `copy` in one step, which costs code that is still cold much less than a generator does. */
  copyAtOnce(): Series {
    const { exponentials } = this;
    return this.seriesWith(
      copyOf(this.removed),
      this.values.slice(0, this.index.rowCount * this.aggregator.width),
      copyOf(this.residuals),
      exponentials.length === 0 ? NO_EXPONENTIALS : exponentials.map((counts) => counts.copy()),
    );
  }

  /**
   * The rows that exist when the task starts, unaffected by later changes. Recording may go on
   * between batches, but each row is copied in one piece and so agrees with itself.
   */
  *copy(): Task<Series> {
    const { width, exponential } = this.aggregator;
    const { rowCount } = this.index;
    const values = new Float64Array(rowCount * width);
    const exponentials: ExponentialBuckets[] = [];
    const series = this.seriesWith(
      copyOf(this.removed),
      values,
      copyOf(this.residuals),
      exponentials,
    );
    const copyRows = (from: number, to: number): void => {
      values.set(this.values.subarray(from * width, to * width), from * width);
      if (exponential === undefined) return;
      for (let row = from; row < to; row++) exponentials.push(this.exponentials[row]!.copy());
    };
    yield* inBatches(
      rowCount,
      copyRows,
      Math.ceil(COPY_BATCH / (width + (exponential?.maxSize ?? 0))),
    );
    return series;
  }

  private seriesWith(
    removed: Uint8Array,
    values: Float64Array,
    residuals: Float64Array,
    exponentials: readonly ExponentialBuckets[],
    exemplars = this.exemplars,
  ): Series {
    const { rowCount, pairs, starts, pairIds } = this.index;
    const { aggregator, size, startTimes, lastSeen } = this;
    const pairCount = pairs.keys.length;
    return {
      aggregator,
      rowCount,
      size,
      removed,
      pairs,
      pairCount,
      starts,
      pairIds,
      values,
      residuals,
      startTimes,
      lastSeen,
      exponentials,
      exemplars,
    };
  }
}

function copyOf<Column extends Uint8Array | Float64Array>(column: Column): Column {
  return column.length === 0 ? column : (column.slice() as Column);
}
