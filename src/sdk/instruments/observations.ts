import type { Pair } from '../../data/attributes';
import { GAUGE } from '../../store/aggregators/scalar';
import { NO_NUMBERS, ensureCapacity } from '../../store/columns';
import { fold } from '../../store/fold';
import type { Series } from '../../store/series';
import { type TableSize, sizeOfTable, SeriesTable } from '../../store/series-table';
import { runNow } from '../../support/task';

/**
 * What one call of a callback observes for one instrument; the last value of a set wins. Most
 * callbacks observe the same sets in the same order each time. For as long as this one does, only
 * its values are written down, and the rows are those of the `expected` table, which never changes.
 */
export class Observations {
  /** Set from the first surprise on. */
  private table: SeriesTable | undefined = undefined;
  private values: Float64Array;
  private count = 0;

  constructor(
    private readonly expected: SeriesTable,
    private readonly likelySize: TableSize | undefined,
    private readonly budget: number,
  ) {
    // Never as long as `expected`, whose rows may come from thousands of other callbacks.
    this.values = new Float64Array(likelySize?.rows ?? 0);
  }

  get size(): TableSize {
    return sizeOfTable(
      this.table?.index ?? { rowCount: this.count, starts: this.expected.index.starts },
    );
  }

  /** Takes the value and returns true, if the raw attributes are as expected. */
  setIfExpected(attributes: unknown, value: number): boolean {
    return this.table === undefined && this.replay(this.expected.index.find(attributes), value);
  }

  /** Returns false if the set is new and the label budget is used up. */
  set(pairs: readonly Pair[], value: number): boolean {
    if (this.table === undefined && this.replay(this.expected.index.findPairs(pairs), value))
      return true;
    const table = this.ownTable();
    const row = table.isOverBudget ? table.index.findPairs(pairs) : table.rowOf(pairs, 0);
    if (row >= 0) table.values[row] = value;
    return row >= 0;
  }

  setOverflow(value: number, adds: boolean): void {
    const table = this.ownTable();
    const row = table.overflowRow(0);
    table.values[row] = adds ? table.values[row]! + value : value;
  }

  view(): Series {
    if (this.table !== undefined) return this.table.view();
    const { values, count } = this;
    const rows = this.expected.view();
    return {
      ...rows,
      aggregator: GAUGE,
      rowCount: count,
      size: count,
      // Pairs are numbered in the order of their rows, and a fold allocates for each that is counted.
      pairCount: Math.min(rows.pairCount, rows.starts[count]!),
      values,
      residuals: NO_NUMBERS,
    };
  }

  private replay(row: number, value: number): boolean {
    // A getter among the attributes may itself have observed.
    if (row < 0 || row > this.count || this.table !== undefined) return false;
    if (row === this.values.length) this.values = ensureCapacity(this.values, row + 1);
    this.values[row] = value;
    if (row === this.count) this.count++;
    return true;
  }

  private ownTable(): SeriesTable {
    if (this.table !== undefined) return this.table;
    const table = new SeriesTable(GAUGE);
    if (this.likelySize !== undefined) table.reserve(this.likelySize);
    if (this.count > 0) runNow(fold(this.view(), table));
    table.budget = this.budget;
    return (this.table = table);
  }
}
