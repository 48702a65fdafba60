import { GAUGE } from '../../store/aggregators/scalar';
import { fold, matchRows } from '../../store/fold';
import type { Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { Task } from '../../support/task';
import { PreviousTotals } from './previous-totals';

/** What one callback observed for one instrument in one collection, before any view. */
export interface Observed {
  readonly callback: object | undefined;
  readonly series: Series | undefined;
  readonly hasFailed: boolean;
}

/** The start time of a part that counts in the overflow series. Others' start times are unused. */
export const IN_OVERFLOW = -1;

/** An instrument's parts in one collection. */
export interface CollectedParts {
  readonly series: Series;
  /** Each part's last value, or NaN for a new part. */
  readonly before: Float64Array;
  /** The parts that repeat their last value because their callback failed. */
  readonly held: ReadonlySet<number>;
  /** Whether the rows are those of the last collection. */
  readonly hasSameRows: boolean;
}

/**
 * Follows the parts of one instrument's sums, which are the attribute sets that it observes. Only a
 * part can tell a restart: a sum also falls when one of its parts vanishes.
 */
export class ObservedParts {
  readonly previous = new PreviousTotals(GAUGE);
  /** The callback that observed each part. One that observed them all is listed once. */
  owners: (object | undefined)[] = [];

  constructor(private readonly isMonotonic: boolean) {}

  /** Whether `observed` has the very rows of the last collection, from the same callback. */
  isRepeatedBy({ callback, series }: Observed): boolean {
    const { owners, previous } = this;
    return owners.length === 1 && owners[0] === callback && hasRowsOf(previous.table, series);
  }

  *advance(calls: readonly Observed[]): Task<CollectedParts> {
    const last = this.previous.table.view();
    const held = new Set<number>();
    const values = yield* this.valuesIfSameRows(calls);
    if (values !== undefined) {
      this.previous.table.values = values;
      return { series: this.previous.table.view(), before: last.values, held, hasSameRows: true };
    }

    const table = new SeriesTable(GAUGE);
    const owners: (object | undefined)[] = [];
    for (const { callback, series } of calls)
      if (series) yield* fold(series, table, { onFolded: (_, row) => (owners[row] = callback) });
    const failed = new Set(calls.filter((call) => call.hasFailed).map((call) => call.callback));
    if (failed.size > 0) {
      const ownerOf = (row: number): object | undefined => this.owners[row] ?? this.owners[0];
      yield* fold(last, table, {
        only: (row) => failed.has(ownerOf(row)),
        // Another callback may observe the same set, and its lower total is no restart.
        combine: this.isMonotonic ? Math.max : (fresh) => fresh,
        onFolded: (earlierRow, row) => {
          if (owners[row] === undefined) held.add(row);
          if (table.values[row] === last.values[earlierRow]) owners[row] = ownerOf(earlierRow);
        },
      });
    }
    this.owners = calls.length <= 1 ? [calls[0]?.callback] : owners;

    const before = new Float64Array(table.size).fill(NaN);
    table.startTimes.fill(0);
    yield* this.previous.advance(table, true, (row, earlier, earlierRow) => {
      before[row] = earlier.values[earlierRow]!;
      table.startTimes[row] = earlier.startTimes[earlierRow]!;
    });
    return { series: table.view(), before, held, hasSameRows: false };
  }

  /** The new values of the last collection's rows, if the same callbacks have observed just those. */
  private *valuesIfSameRows(calls: readonly Observed[]): Task<Float64Array | undefined> {
    const { table } = this.previous;
    if (calls.some(({ hasFailed }) => hasFailed)) return undefined;
    if (calls.length === 1)
      return this.isRepeatedBy(calls[0]!) ? calls[0]!.series?.values : undefined;
    if (calls.reduce((sum, { series }) => sum + (series?.size ?? 0), 0) !== table.size)
      return undefined;
    const values = new Float64Array(table.size);
    let matches = 0;
    for (const { callback, series } of calls) {
      if (series === undefined) continue;
      yield* matchRows(series, table, (row, found) => {
        if (found < 0 || this.owners[found] !== callback) return;
        values[found] = series.values[row]!;
        matches++;
      });
    }
    return matches === table.size ? values : undefined;
  }
}

export function hasRowsOf(table: SeriesTable, series: Series | undefined): boolean {
  if (series === undefined) return table.size === 0;
  return series.pairs === table.index.pairs && series.size === table.size;
}
