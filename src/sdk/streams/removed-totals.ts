import { mergeRow } from '../../store/merge-row';
import { pairsOfRow, type Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import { runNow } from '../../support/task';
import type { StreamPlan } from './stream';

/** Bounds the memory of streams whose own limit is very high or absent. */
const MAX_GENERATION = 100_000;
const MIN_GENERATION = 2000;

/**
 * The last totals of series that have left a stream, for a reader that adds this process to others
 * and must not let the sum fall. Two generations bound it; the older one is forgotten whole.
 */
export class RemovedTotals {
  private recent: SeriesTable | undefined;
  private older: Series | undefined;

  private constructor(private readonly plan: StreamPlan) {}

  /** Gives `undefined` unless the reader asked for this and the stream holds totals. */
  static for(plan: StreamPlan): RemovedTotals | undefined {
    const { kind } = plan.shape;
    return plan.keepsRemovedTotals && kind !== 'gauge' && kind !== 'updown'
      ? new RemovedTotals(plan)
      : undefined;
  }

  add(series: Series, row: number): void {
    const capacity = Math.min(Math.max(this.plan.info.limit, MIN_GENERATION), MAX_GENERATION);
    if (this.recent === undefined || this.recent.size > capacity) {
      this.older = this.recent?.view();
      this.recent = new SeriesTable(this.plan.shape);
    }
    mergeRow(
      this.recent,
      this.recent.rowOf(pairsOfRow(series, row), series.startTimes[row]!),
      series,
      row,
    );
  }

  /** Not interruptible: it must be of the same instant as the stream's own snapshot. */
  copy(): Series[] {
    return [this.older, this.recent && runNow(this.recent.copy())].filter(
      (series) => series !== undefined,
    );
  }
}
