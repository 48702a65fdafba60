import type { Aggregator } from '../../store/aggregators/aggregator';
import { GAUGE } from '../../store/aggregators/scalar';
import { fold, matchRows } from '../../store/fold';
import { MIN_BUDGET } from '../../store/label-bytes';
import type { Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { Task } from '../../support/task';
import { AS_LABELS } from './canonical-labels';
import type { RemovedTotals } from './removed-totals';

/** How many vanished rows keep their last total, so that a return is not counted twice. */
const MAX_ABSENT_ROWS = 2000;

export type Visit = (row: number, before: Series, earlierRow: number, wasAbsent: boolean) => void;

/** The rows of the last collection, and a bounded number of those that vanished before it. */
export class PreviousTotals {
  /** Newest first. */
  absent: SeriesTable | undefined = undefined;
  table: SeriesTable;

  constructor(
    aggregator: Aggregator,
    private readonly removedTotals?: RemovedTotals,
  ) {
    this.table = new SeriesTable(aggregator);
  }

  /**
   * Calls `visit` for each row of `current` that is remembered, then remembers `current`. A new row
   * continues a vanished one with the same labels, such as `'1'` after `1`.
   */
  *advance(current: SeriesTable, keepsAbsent: boolean, visit: Visit): Task {
    const now = current.view();
    const isMatched = new Uint8Array(now.rowCount);
    let unmatched = now.size;
    const earlier = [this.table, ...(this.absent ? [this.absent] : [])].map((table, age) => {
      const series = table.view();
      const isTaken = new Uint8Array(series.rowCount);
      const match = (row: number, earlierRow: number): void => {
        if (row < 0 || earlierRow < 0 || isMatched[row] === 1 || isTaken[earlierRow] === 1) return;
        isMatched[row] = isTaken[earlierRow] = 1;
        unmatched--;
        visit(row, series, earlierRow, age > 0);
      };
      return { table, series, isTaken, match };
    });
    for (const { table, match } of earlier) if (unmatched > 0) yield* matchRows(now, table, match);
    const left = earlier.filter(({ isTaken }) => isTaken.includes(0));
    if (unmatched > 0 && left.length > 0) {
      const labels = new SeriesTable(GAUGE);
      const rows: number[] = [];
      yield* fold(now, labels, {
        relabeling: AS_LABELS,
        only: (row) => isMatched[row] === 0,
        onFolded: (row, labelRow) => (rows[labelRow] = row),
      });
      for (const { series, match } of left)
        yield* matchRows(series, labels, (row, found) => match(rows[found] ?? -1, row), AS_LABELS);
    }

    const isUnchanged = left.every(
      ({ table, isTaken }) => table === this.absent && !isTaken.includes(1),
    );
    if (!keepsAbsent || left.length === 0) this.absent = undefined;
    else if (!isUnchanged) this.absent = yield* this.remember(left);
    this.table = current;
  }

  private *remember(sources: { series: Series; isTaken: Uint8Array }[]): Task<SeriesTable> {
    const absent = new SeriesTable(this.table.aggregator);
    const keep = function* (limit: number): Task<number> {
      let excess = 0;
      for (const { series, isTaken } of sources) {
        excess += yield* fold(series, absent, {
          limit,
          only: (row) => isTaken[row] === 0,
          onFolded: (row) => (isTaken[row] = 1),
          onNoRoom: () => undefined,
        });
      }
      return excess;
    };
    absent.budget = MIN_BUDGET;
    if ((yield* keep(MAX_ABSENT_ROWS)) === 0 || this.removedTotals === undefined) return absent;
    // A series that another member shows is kept beyond the limit, or their sum would fall.
    for (const { series, isTaken } of sources)
      (yield* this.removedTotals.shownRows(series)).forEach(
        (flag, row) => (isTaken[row]! |= 1 - flag),
      );
    absent.budget = Infinity;
    yield* keep(Infinity);
    return absent;
  }
}
