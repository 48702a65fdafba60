import { OVERFLOW_KEY, OVERFLOW_PAIRS, type Pair } from '../../data/attributes';
import { copyAttributes } from '../../data/copy-attributes';
import { NO_NUMBERS } from '../../store/columns';
import { fold, matchRows } from '../../store/fold';
import { budgetFor } from '../../store/label-bytes';
import { attributesOf } from '../../data/resource';
import type { Relabeling } from '../../store/row-mapper';
import { isRemoved, type Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { MetricInfo, MetricSnapshot } from '../../store/snapshot';
import type { Task } from '../../support/task';
import type { InstrumentDescriptor } from '../descriptor';
import { PreviousTotals } from './previous-totals';
import { RemovedTotals } from './removed-totals';
import {
  reportAttributes,
  reportOverflow,
  reportProcessorFailure,
  type StreamPlan,
  type StreamRules,
} from './stream';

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
  /** More than one if views have made them alike. */
  readonly instruments: InstrumentDescriptor[] = [];

  private readonly plan: StreamPlan;
  private readonly isDelta: boolean;
  private readonly relabeling: Relabeling | undefined;
  private readonly resets: RemovedTotals | undefined;
  private readonly previous: PreviousTotals;
  /** The totals before any view or limit, once `turnIntoIncreases` needs them. */
  private parts: PreviousTotals | undefined = undefined;
  private collectedAt = Date.now();
  private overflowed = 0;

  constructor(
    readonly rules: StreamRules,
    readonly info: MetricInfo,
    instrumentName: string,
  ) {
    const plan = (this.plan = rules.planFor(info, instrumentName));
    this.isDelta = plan.isDelta;
    this.relabeling = relabelingOf(plan);
    this.resets = RemovedTotals.for(plan);
    this.previous = new PreviousTotals(
      plan.shape,
      this.isDelta || this.resets !== undefined,
      this.resets,
    );
    this.last = { info: plan.info, series: this.previous.table.view(), overflowed: 0 };
  }

  /** The rows that the next observations are likely to have. */
  get expected(): SeriesTable {
    return this.previous.table;
  }

  /** `snapshot` for when only values have changed. Otherwise does nothing and gives `undefined`. */
  snapshotAtOnce(now: number, { series }: Observed): MetricSnapshot | undefined {
    const { table } = this.previous;
    const { last } = this;
    if (this.isDelta || this.parts !== undefined || last.series.size !== table.size)
      return undefined;
    if (series === undefined ? table.size > 0 : !this.isUpdateOf(table, series)) return undefined;
    this.collectedAt = now;
    if (series === undefined) return last;
    table.values = series.values;
    const { info, overflowed, removedTotals } = last;
    return (this.last = { info, series: table.view(), overflowed, removedTotals });
  }

  *snapshot(now: number, { series, isComplete }: Observed): Task<MetricSnapshot> {
    const observed = series ?? new SeriesTable(this.plan.shape).view();
    const shown = this.isDelta
      ? yield* this.delta(observed, isComplete)
      : yield* this.cumulative(observed, isComplete);
    this.collectedAt = now;
    return (this.last = { info: this.plan.info, overflowed: this.overflowed, ...shown });
  }

  /** Whether `series` has the very rows of `table`, and no total that has fallen. */
  private isUpdateOf(table: SeriesTable, series: Series): boolean {
    if (series.pairs !== table.index.pairs || series.size !== table.size || this.relabeling)
      return false;
    if (table.shape.kind !== 'counter') return true;
    for (let row = 0; row < series.size; row++)
      if (series.values[row]! < table.values[row]!) return false;
    return true;
  }

  /** Differences come before the view and the limit: a merged total may fall without any reset. */
  private *delta(observed: Series, isComplete: boolean): Task<Shown> {
    const { shape } = this.plan;
    if (shape.kind === 'gauge') return { series: (yield* this.applyView(observed)).view() };
    const differences = yield* this.previous.differencesTo(observed, isComplete);
    return { series: (yield* this.applyView(differences)).view() };
  }

  private *cumulative(observed: Series, isComplete: boolean): Task<Shown> {
    const table = yield* this.applyView(observed);
    const holdsIncreases = yield* this.turnIntoIncreases(table, observed, isComplete);
    const series = table.view();
    const resets: [before: Series, row: number][] = [];
    const withheld: number[] = [];
    yield* this.previous.advance(table, isComplete, (row, before, earlierRow) => {
      if (holdsIncreases) series.values[row]! += before.values[earlierRow]!;
      const fell =
        series.shape.kind === 'counter' && series.values[row]! < before.values[earlierRow]!;
      if (fell && isComplete) {
        resets.push([before, earlierRow]);
        return;
      }
      series.startTimes[row] = before.startTimes[earlierRow]!;
      if (!fell) return;
      // Part of this total may come from the callback that failed; a fall would read as a reset.
      series.values[row] = before.values[earlierRow]!;
      withheld.push(row);
    });

    for (const [before, row] of resets) this.resets?.add(before, row);
    const shown = withoutRows(series, withheld);
    return {
      series: shown,
      removedTotals: this.resets && [
        ...this.resets.copy(table.view()),
        notShown(table.view(), shown),
      ],
    };
  }

  /**
   * A cluster keeps a total that falls, as that of a restart. But a sum of several observed totals
   * also falls when one of them vanishes, so there it goes by the increases of its parts instead.
   */
  private *turnIntoIncreases(
    table: SeriesTable,
    observed: Series,
    isComplete: boolean,
  ): Task<boolean> {
    const { relabeling } = this;
    const merges = relabeling !== undefined || this.overflowed > 0;
    if (this.resets === undefined || table.shape.kind !== 'counter' || !merges) return false;
    if (this.parts === undefined) {
      // Until now each series was one part.
      this.parts = new PreviousTotals(table.shape, true);
      this.parts.table = this.previous.table;
    }
    const increases = yield* this.parts.differencesTo(observed, isComplete);
    table.values.fill(0);
    table.residuals = NO_NUMBERS;
    yield* fold(increases, table, { relabeling, limit: -1 });
    table.residuals = NO_NUMBERS;
    return true;
  }

  private *applyView(observed: Series): Task<SeriesTable> {
    const { info, shape, diagnostics } = this.plan;
    const options = { relabeling: this.relabeling, limit: info.limit };
    const budget = budgetFor(info.limit);
    let table = new SeriesTable(shape, { budget });
    const mayFit = observed.size <= info.limit || this.isDelta;
    let excess = mayFit ? yield* fold(observed, table, options) : Infinity;
    if (excess > 0 && !this.isDelta) {
      // Series that had room last time go first, or totals would wander in and out of overflow.
      const isKnown = new Uint8Array(observed.rowCount);
      yield* matchRows(
        observed,
        this.previous.table,
        (row, earlierRow) => (isKnown[row] = Number(earlierRow >= 0)),
        this.relabeling,
      );
      table = new SeriesTable(shape);
      excess = yield* fold(observed, table, { ...options, only: (row) => isKnown[row] === 1 });
      table.budget = budget;
      excess += yield* fold(observed, table, { ...options, only: (row) => isKnown[row] === 0 });
    }
    if (excess > 0) {
      reportOverflow(this.plan, table.isOverBudget);
      diagnostics.tally('overflow').count += excess - 1;
      this.overflowed += excess;
    }
    table.startTimes.fill(this.collectedAt);
    return table;
  }
}

type Shown = Pick<MetricSnapshot, 'series' | 'removedTotals'>;

function withoutRows(series: Series, rows: readonly number[]): Series {
  if (rows.length === 0) return series;
  const removed = new Uint8Array(series.rowCount);
  for (const row of rows) removed[row] = 1;
  return { ...series, size: series.size - rows.length, removed };
}

/** The rows of `all` that `shown`, an earlier view of the same table, does not have. */
function notShown(all: Series, shown: Series): Series {
  const removed = new Uint8Array(shown.rowCount).map((_, row) => Number(!isRemoved(shown, row)));
  return { ...all, size: all.size - shown.size, removed };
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
      reportProcessorFailure(plan.diagnostics, plan.instrumentName, error);
      return OVERFLOW_PAIRS;
    }
  };
  return { row };
}
