import { OVERFLOW_KEY, OVERFLOW_PAIRS, type Pair } from '../../model/attributes';
import { copyAttributes } from '../../model/copy-attributes';
import { fold, matchRows } from '../../model/fold';
import { AggregationTemporality } from '../../model/metric-data';
import { attributesOf } from '../../model/resource';
import type { Relabeling } from '../../model/row-mapper';
import type { Series } from '../../model/series';
import { SeriesTable } from '../../model/series-table';
import type { MetricSnapshot } from '../../model/snapshot';
import type { Task } from '../../model/task';
import { RetiredSeries } from './retired-series';
import {
  reportAttributes,
  reportOverflow,
  reportProcessorFailure,
  type StreamPlan,
} from './stream';

/** How many vanished series keep their last total, so that a return is not counted twice. */
const MAX_ABSENT_SERIES = 2000;

/** What an instrument's callbacks gave in one collection. */
export interface Observed {
  /** One value per attribute set, before any view. */
  readonly series: Series | undefined;
  /** False if a callback failed, so that series may be missing which still exist. */
  readonly isComplete: boolean;
}

/** The series of one observable instrument under one view, for one reader. */
export class ObservableStream {
  /** The result of the latest collection. */
  last: MetricSnapshot;

  private readonly isDelta: boolean;
  private readonly relabeling: Relabeling | undefined;
  private readonly resets: RetiredSeries | undefined;
  /** The totals last observed, for start times and differences. */
  private previous: SeriesTable;
  private collectedAt = Date.now();

  constructor(readonly plan: StreamPlan) {
    this.isDelta = plan.info.temporality === AggregationTemporality.DELTA;
    this.relabeling = relabelingOf(plan);
    this.resets = RetiredSeries.for(plan);
    this.previous = new SeriesTable(plan.shape);
    this.last = { info: plan.info, series: this.previous.view(), overflowed: 0 };
  }

  *snapshot(now: number, observed: Observed): Task<MetricSnapshot> {
    const { info, shape } = this.plan;
    const table = new SeriesTable(shape);
    const options = { relabeling: this.relabeling, limit: info.limit };
    const excess = observed.series === undefined ? 0 : yield* fold(observed.series, table, options);
    if (excess > 0) {
      reportOverflow(this.plan);
      this.plan.diagnostics.tally('overflow').count += excess - 1;
    }
    table.startTimes.fill(this.collectedAt);

    const totals = table.view();
    const before = this.previous.view();
    const takesDifferences = this.isDelta && shape.kind !== 'gauge';
    const values = takesDifferences ? totals.values.slice() : totals.values;
    const stillPresent = new Uint8Array(before.rowCount);
    const resetRows: number[] = [];
    yield* matchRows(totals, this.previous, (row, earlier) => {
      if (earlier < 0) return;
      stillPresent[earlier] = 1;
      if (shape.kind === 'counter' && totals.values[row]! < before.values[earlier]!)
        resetRows.push(earlier);
      else if (takesDifferences) values[row]! -= before.values[earlier]!;
      else if (!this.isDelta) totals.startTimes[row] = before.startTimes[earlier]!;
    });

    if (takesDifferences || this.resets !== undefined) {
      // Older rows come last, so they are the first to be forgotten.
      const limit = table.size + (observed.isComplete ? MAX_ABSENT_SERIES : info.limit + 1);
      yield* fold(before, table, {
        only: (row) => stillPresent[row] === 0,
        limit,
        onNoRoom: () => undefined,
      });
    }
    for (const row of resetRows) this.resets?.add(before, row);
    const retired = this.resets && [...this.resets.copy(), rowsFrom(table.view(), totals.rowCount)];

    this.previous = table;
    this.collectedAt = now;
    this.last = {
      info,
      series: { ...totals, values },
      overflowed: this.last.overflowed + excess,
      retired,
    };
    return this.last;
  }
}

function rowsFrom(series: Series, firstRow: number): Series {
  return { ...series, size: series.size - firstRow, removed: new Uint8Array(firstRow).fill(1) };
}

function relabelingOf(plan: StreamPlan): Relabeling | undefined {
  const { keepsKey, process } = plan.filter;
  if (keepsKey !== undefined) {
    return {
      pair: (key, value) => (key === OVERFLOW_KEY || keepsKey(key) ? [key, value] : undefined),
    };
  }
  if (process === undefined) return undefined;
  const onProblem = (problem: string): void =>
    reportAttributes(plan.diagnostics, plan.instrumentName, problem);
  const row = (pairs: Pair[]): readonly Pair[] => {
    try {
      if (pairs[0]?.[0] === OVERFLOW_KEY) return pairs;
      return copyAttributes(process(attributesOf(pairs)), onProblem) ?? OVERFLOW_PAIRS;
    } catch (error) {
      reportProcessorFailure(plan, error);
      return OVERFLOW_PAIRS;
    }
  };
  return { row };
}
