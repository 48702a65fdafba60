import { labelText } from '../../data/attributes';
import { fold, matchRows } from '../../store/fold';
import { mergeRow } from '../../store/merge-row';
import type { Relabeling } from '../../store/row-mapper';
import { pairsOfRow, type Series, type Shape, shapeOf } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { MetricInfo } from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';
import { runNow, type Task } from '../../support/task';
import type { StreamPlan } from './stream';

/** Bounds the memory of streams whose own limit is very high or absent. */
const MAX_GENERATION = 100_000;
const MIN_GENERATION = 2000;

/** A generation also ends when its labels take this much for each series it could have. */
const BYTES_PER_SERIES = 4096;

/** With this many generations, removals have outrun the collections and must sweep themselves. */
const MAX_GENERATIONS = 6;

const AS_TEXT: Relabeling = { pair: (key, value) => [key, labelText(value)] };

/**
 * Adds to `shown` the series of a metric that a cluster shows, with attribute values as label
 * text. Gives false if it could not find them all.
 */
export type ShownSeriesFinder = (
  info: MetricInfo,
  shape: Shape,
  shown: SeriesTable,
) => Task<boolean>;

/** By provider, for which its diagnostics stand. */
const finders = new WeakMap<Diagnostics, ShownSeriesFinder[]>();

/** Keeps a provider's streams from forgetting the totals of the series that `finder` gives. */
export function keepTotalsShownBy(provider: Diagnostics, finder: ShownSeriesFinder): void {
  finders.set(provider, [...(finders.get(provider) ?? []), finder]);
}

/**
 * The last totals of series that have left a stream, for a reader that adds this process to others
 * and must not let the sum fall. The latest are all kept, and older ones while anyone shows them.
 */
export class RemovedTotals {
  private recent: SeriesTable | undefined;
  private recentBytes = 0;
  /** Oldest first. The last is kept whole; those before it wait for a sweep, or have passed one. */
  private generations: readonly Series[] = [];
  private needsSweep = false;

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
    const isFull = this.recentBytes > capacity * BYTES_PER_SERIES;
    if (this.recent !== undefined && (isFull || this.recent.size > capacity)) {
      this.generations = [...this.generations, this.recent.view()];
      this.recent = undefined;
      this.recentBytes = 0;
      this.needsSweep = this.generations.length > 1;
      if (this.generations.length >= MAX_GENERATIONS) runNow(this.sweep());
    }
    const recent = (this.recent ??= new SeriesTable(this.plan.shape));
    const pairs = pairsOfRow(series, row);
    const { size } = recent;
    mergeRow(recent, recent.rowOf(pairs, series.startTimes[row]!), series, row);
    if (recent.size === size) return;
    for (const [key, value] of pairs) this.recentBytes += key.length + labelText(value).length;
  }

  /** Not interruptible: it must be of the same instant as the stream's own snapshot. */
  copy(): Series[] {
    return [...this.generations, ...(this.recent ? [runNow(this.recent.copy())] : [])];
  }

  /** Forgets the older totals that nobody shows. Removals may go on meanwhile. */
  *sweep(): Task {
    if (!this.needsSweep) return;
    const swept = this.generations.slice(0, -1);
    const { shown, isComplete } = yield* this.shownSeries();
    if (!isComplete && this.generations.length < MAX_GENERATIONS) return;
    const kept = new SeriesTable(this.plan.shape);
    for (const series of swept) {
      const isShown = yield* rowsIn(shown, series);
      yield* fold(series, kept, { only: (row) => isShown[row] === 1 });
    }
    const wasOvertaken = this.generations[0] !== swept[0];
    if (wasOvertaken) return;
    this.generations = [kept.view(), ...this.generations.slice(swept.length)];
    this.needsSweep = this.generations.length > 2;
  }

  /** 1 for each row of `series` that anyone shows, so that its total must not be forgotten. */
  *shownRows(series: Series): Task<Uint8Array> {
    return yield* rowsIn((yield* this.shownSeries()).shown, series);
  }

  private *shownSeries(): Task<{ shown: SeriesTable; isComplete: boolean }> {
    const { info, shape, diagnostics } = this.plan;
    const shown = new SeriesTable(shapeOf('gauge'));
    let isComplete = true;
    for (const find of finders.get(diagnostics) ?? [])
      isComplete = (yield* find(info, shape, shown)) && isComplete;
    return { shown, isComplete };
  }
}

function* rowsIn(table: SeriesTable, series: Series): Task<Uint8Array> {
  const flags = new Uint8Array(series.rowCount);
  yield* matchRows(series, table, (row, found) => (flags[row] = Number(found >= 0)), AS_TEXT);
  return flags;
}
