import { fold, matchRows } from '../../store/fold';
import { MIN_BUDGET } from '../../store/label-bytes';
import type { Series, Shape } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { Task } from '../../support/task';
import type { RemovedTotals } from './removed-totals';

/** How many vanished series keep their last total, so that a return is not counted twice. */
const MAX_ABSENT_SERIES = 2000;

/** What an observable instrument showed last time, to compare this time's series with. */
export class PreviousTotals {
  table: SeriesTable;

  /** With `keepsAbsent` off, vanished series are remembered only while a callback is failing. */
  constructor(
    shape: Shape,
    private readonly keepsAbsent: boolean,
    private readonly removedTotals?: RemovedTotals,
  ) {
    this.table = new SeriesTable(shape);
  }

  /** `advance`, giving how far each series has moved. A counter that has fallen has restarted. */
  *differencesTo(observed: Series, isComplete: boolean): Task<Series> {
    const { shape } = this.table;
    const totals = new SeriesTable(shape);
    yield* fold(observed, totals);
    const differences = totals.view(totals.values.slice());
    yield* this.advance(totals, isComplete, (row, before, earlierRow) => {
      const difference = differences.values[row]! - before.values[earlierRow]!;
      if (difference >= 0 || shape.kind !== 'counter') differences.values[row] = difference;
    });
    return differences;
  }

  /**
   * Calls `compare` for each row of `current` that was there before, then remembers `current` in
   * its place, with the vanished series appended after its own rows.
   */
  *advance(
    current: SeriesTable,
    isComplete: boolean,
    compare: (row: number, before: Series, earlierRow: number) => void,
  ): Task {
    const before = this.table.view();
    const { labelBytes } = this.table;
    const stillPresent = new Uint8Array(before.rowCount);
    let absent = before.size;
    yield* matchRows(current.view(), this.table, (row, earlierRow) => {
      if (earlierRow < 0) return;
      stillPresent[earlierRow] = 1;
      absent--;
      compare(row, before, earlierRow);
    });
    if (this.keepsAbsent || !isComplete) {
      current.budget = Infinity;
      const mayForget = absent > MAX_ABSENT_SERIES || (absent > 0 && labelBytes > MIN_BUDGET);
      if (this.removedTotals !== undefined && mayForget) {
        // A vanished series that another member shows is kept beyond the limit, or their sum would fall.
        const isShown = yield* this.removedTotals.shownRows(before);
        yield* fold(before, current, {
          only: (row) => stillPresent[row] === 0 && isShown[row] === 1,
        });
        isShown.forEach((flag, row) => (stillPresent[row]! |= flag));
      }
      // Older rows come last, so they are the first to be forgotten.
      const limit = Math.max(current.size + MAX_ABSENT_SERIES, isComplete ? 0 : before.size);
      current.budget = Math.max(current.labelBytes + MIN_BUDGET, isComplete ? 0 : labelBytes);
      yield* fold(before, current, {
        only: (row) => stillPresent[row] === 0,
        limit,
        onNoRoom: () => undefined,
      });
    }
    this.table = current;
  }
}
