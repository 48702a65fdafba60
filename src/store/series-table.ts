import { type KeyFilter, OVERFLOW_PAIRS, type Pair } from '../data/attributes';
import { NO_FLAGS, NO_INTEGERS, NO_NUMBERS, withRoom } from './columns';
import { ExponentialCounts } from './exponential-counts';
import { type ExemplarSlots, MAX, MIN, type Series, type Shape } from './series';
import { SeriesIndex } from './series-index';
import { inBatches, type Task } from '../support/task';

/** Numbers to copy between two yields. */
const COPY_BATCH = 16_384;

/** How much a table holds: its rows, and the attributes in all of them. */
export interface Extent {
  readonly rows: number;
  readonly members: number;
}

export function extentOf({ rowCount, starts }: Pick<Series, 'rowCount' | 'starts'>): Extent {
  return { rows: rowCount, members: starts[rowCount]! };
}

/** Scratch space for `rowOf`. */
let pairIds = NO_INTEGERS;

/** Series that can be added to and removed. The columns are described at {@link Series}. */
export class SeriesTable {
  readonly index: SeriesIndex;
  size = 0;
  removed = NO_FLAGS;
  values = NO_NUMBERS;
  residuals = NO_NUMBERS;
  startTimes = NO_NUMBERS;
  lastSeen = NO_NUMBERS;
  readonly exponentials: ExponentialCounts[] = [];
  exemplars: Map<number, ExemplarSlots> | undefined = undefined;

  private knownOverflowRow = -1;

  constructor(
    readonly shape: Shape,
    private readonly options: { readonly keepsKey?: KeyFilter; readonly expires?: boolean } = {},
  ) {
    this.index = new SeriesIndex(options.keepsKey);
  }

  /** An empty table like this one. */
  blank(): SeriesTable {
    return new SeriesTable(this.shape, this.options);
  }

  /** Spares a table that is still empty the copying of growing step by step. */
  reserve({ rows, members }: Extent): void {
    this.index.reserve(rows, members);
    this.values = withRoom(this.values, rows * this.shape.width);
    this.startTimes = withRoom(this.startTimes, rows);
  }

  /** Whether `limit` series exist, the overflow series not counted. */
  isFull(limit: number): boolean {
    return this.size > limit || (this.size === limit && this.findOverflowRow() < 0);
  }

  /** The row of these attributes, made if need be. */
  rowOf(pairs: readonly Pair[], startTime: number): number {
    const count = pairs.length;
    pairIds = withRoom(pairIds, count);
    for (let i = 0; i < count; i++)
      pairIds[i] = this.index.pairs.intern(pairs[i]![0], pairs[i]![1]);
    const row = this.index.findIds(pairIds, count);
    return row >= 0 ? row : this.addRow(pairIds, count, startTime);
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
    const { kind, width, maxScale } = this.shape;
    const row = this.index.append(ids, count);
    this.size++;
    this.values = withRoom(this.values, (row + 1) * width);
    this.startTimes = withRoom(this.startTimes, row + 1);
    this.startTimes[row] = startTime;
    if (this.options.expires) this.lastSeen = withRoom(this.lastSeen, row + 1);
    if (kind === 'exponential') this.exponentials.push(new ExponentialCounts(maxScale));
    if (kind === 'exponential' || kind === 'histogram') {
      this.values[row * width + MIN] = Infinity;
      this.values[row * width + MAX] = -Infinity;
    }
    return row;
  }

  /** Takes a row out. Its memory stays until the rest are folded into a new table. */
  removeRow(row: number): void {
    this.index.unlink(row);
    this.removed = withRoom(this.removed, row + 1);
    this.removed[row] = 1;
    this.exemplars?.delete(row);
    this.size--;
    if (row === this.knownOverflowRow) this.knownOverflowRow = -1;
  }

  /** The table as it is, sharing its columns: for tables that no longer change. */
  view(): Series {
    return this.seriesWith(this.removed, this.values, this.residuals, this.exponentials);
  }

  /**
   * The rows that exist when the task starts, unaffected by later changes. Recording may go on
   * between batches, but each row is copied in one piece and so agrees with itself.
   */
  *copy(): Task<Series> {
    const { width, kind } = this.shape;
    const { rowCount } = this.index;
    const values = new Float64Array(rowCount * width);
    const exponentials: ExponentialCounts[] = [];
    const series = this.seriesWith(
      copyOf(this.removed),
      values,
      copyOf(this.residuals),
      exponentials,
    );
    const copyRows = (from: number, to: number): void => {
      // A subarray is costly to make, and most metrics have few rows.
      if (to * width < 64)
        for (let i = from * width; i < to * width; i++) values[i] = this.values[i]!;
      else values.set(this.values.subarray(from * width, to * width), from * width);
      if (kind !== 'exponential') return;
      for (let row = from; row < to; row++) exponentials.push(this.exponentials[row]!.copy());
    };
    yield* inBatches(
      rowCount,
      copyRows,
      kind === 'exponential' ? 64 : Math.ceil(COPY_BATCH / width),
    );
    return series;
  }

  private seriesWith(
    removed: Uint8Array,
    values: Float64Array,
    residuals: Float64Array,
    exponentials: readonly ExponentialCounts[],
  ): Series {
    const { rowCount, pairs, starts, members } = this.index;
    const { shape, size, startTimes, lastSeen, exemplars } = this;
    const pairCount = pairs.keys.length;
    return {
      shape,
      rowCount,
      size,
      removed,
      pairs,
      pairCount,
      starts,
      members,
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
