import { labelText } from '../../data/attributes';
import { GAUGE } from '../../store/aggregators/scalar';
import { fold, matchRows } from '../../store/fold';
import { BYTES_PER_SERIES, labelBytes } from '../../store/label-bytes';
import { mergeRow } from '../../store/merge-row';
import type { Relabeling } from '../../store/row-mapper';
import { pairsOfRow, type Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { IoTask } from '../../support/io-task';
import { runNow, type Task } from '../../support/task';
import type { Stream } from './stream';
import type { RemovedTotalsSweeper } from './sweeper';

/** Bounds the memory of streams whose own limit is very high or absent. */
const MAX_GENERATION = 100_000;
const MIN_GENERATION = 2000;

/** With this many generations, a sweep is asked for ahead of the next save. */
const MANY_GENERATIONS = 4;

/** With this many, removals have outrun the sweeps, and totals that were never saved are dropped. */
const MAX_GENERATIONS = 6;

const NONE_REMOVED = new Uint8Array(0);

const AS_TEXT: Relabeling = { pair: (key, value) => [key, labelText(value)] };

/**
 * The last totals of series that have left a stream, for a reader that adds this process to others
 * and must not let the sum fall. The latest are all kept, and older ones while anyone shows them. A
 * series that comes back just as it is forgotten may show one more reset.
 */
export class RemovedTotals {
  private recent: SeriesTable | undefined;
  private recentBytes = 0;
  /** Oldest first. The last is kept whole; those before it wait for a sweep, or have passed one. */
  private generations: readonly Series[] = [];
  /** The series of the last snapshot. No scrape can have shown this member's total of any other. */
  private saved: readonly Series[] = [];
  private hasOutrunSweeps = false;
  /** Whether `shownRows` waits for a sweep; then what that found, for the next collection only. */
  private wantsShown = false;
  private shown: SeriesTable | undefined;

  private constructor(
    private readonly stream: Stream,
    private readonly sweeper: RemovedTotalsSweeper,
  ) {}

  /** Returns `undefined` unless the reader asked for this and the stream holds totals. */
  static for(stream: Stream): RemovedTotals | undefined {
    const { sweeper, aggregator } = stream.config;
    return sweeper && aggregator.isTotal ? new RemovedTotals(stream, sweeper) : undefined;
  }

  add(series: Series, row: number): void {
    const capacity = Math.min(Math.max(this.stream.info.limit, MIN_GENERATION), MAX_GENERATION);
    // A generation also ends when its labels take the budget of all the series it could have.
    const isFull = this.recentBytes > capacity * BYTES_PER_SERIES;
    if (this.recent !== undefined && (isFull || this.recent.size > capacity)) {
      this.generations = [...this.generations, this.recent.view()];
      this.recent = undefined;
      this.recentBytes = 0;
      this.limitGenerations();
    }
    const recent = (this.recent ??= new SeriesTable(this.stream.config.aggregator));
    const pairs = pairsOfRow(series, row);
    const { size } = recent;
    mergeRow(recent, recent.rowOf(pairs, series.startTimes[row]!), series, row);
    if (recent.size === size) return;
    for (const [key, value] of pairs) this.recentBytes += labelBytes(key, value);
  }

  /** Not interruptible: it must be of the same instant as `live`, the stream's own series. */
  copy(live: Series): Series[] {
    const copies = [...this.generations, ...(this.recent ? [runNow(this.recent.copy())] : [])];
    this.saved = [{ ...live, size: live.rowCount, removed: NONE_REMOVED }, ...copies];
    this.shown = undefined;
    return copies;
  }

  /** Removals, and other sweeps, may go on meanwhile. */
  *sweep(): IoTask {
    const { info, config } = this.stream;
    const { finder, unswept } = this.sweeper;
    const shown = new SeriesTable(GAUGE);
    const isComplete = finder === undefined || (yield* finder.find(info, config.aggregator, shown));
    if (this.wantsShown) this.shown = shown;
    this.wantsShown = false;
    if (!isComplete && !this.hasOutrunSweeps) return;
    // A burst of removals could overtake every sliced attempt, and then nothing would be forgotten.
    if (!(yield* this.keepOnly(shown))) runNow(this.keepOnly(shown));
    this.hasOutrunSweeps = false;
    if (this.generations.length <= 2 && !this.wantsShown) unswept.delete(this);
  }

  /**
   * 1 for each row of `series` whose total must not be forgotten, because anyone shows it. Until a
   * sweep has found out, that is all of them.
   */
  *shownRows(series: Series): Task<Uint8Array> {
    const { shown } = this;
    this.wantsShown = true;
    this.sweeper.unswept.add(this);
    if (shown !== undefined) return yield* rowsIn(shown, series);
    return new Uint8Array(series.rowCount).fill(1);
  }

  private limitGenerations(): void {
    const { diagnostics } = this.stream.config;
    const { length } = this.generations;
    if (length > 1) this.sweeper.unswept.add(this);
    if (length >= MANY_GENERATIONS) this.sweeper.finder?.sweepSoon();
    if (length < MAX_GENERATIONS) return;
    const saved = new SeriesTable(GAUGE);
    for (const series of this.saved) runNow(fold(series, saved, { relabeling: AS_TEXT }));
    const count = (): number => this.generations.reduce((sum, { size }) => sum + size, 0);
    const before = count();
    runNow(this.keepOnly(saved));
    if (count() < before) {
      const problem = `instrument "${this.stream.instrumentName}": series were removed faster than the cluster could save them, so some of their totals are not counted`;
      // Later, since the handler may record or write a log, and this is the middle of a removal.
      void Promise.resolve().then(() => diagnostics.report('cluster', problem));
    }
    this.hasOutrunSweeps = true;
  }

  /** Thins out all generations but the last. False if another call did so first. */
  private *keepOnly(wanted: SeriesTable): Task<boolean> {
    const older = this.generations.slice(0, -1);
    if (older.length === 0) return true;
    const kept = new SeriesTable(this.stream.config.aggregator);
    for (const series of older) {
      const isWanted = yield* rowsIn(wanted, series);
      yield* fold(series, kept, { only: (row) => isWanted[row] === 1 });
    }
    if (this.generations[0] !== older[0]) return false;
    this.generations = [kept.view(), ...this.generations.slice(older.length)];
    return true;
  }
}

function* rowsIn(table: SeriesTable, series: Series): Task<Uint8Array> {
  const flags = new Uint8Array(series.rowCount);
  yield* matchRows(series, table, (row, found) => (flags[row] = Number(found >= 0)), AS_TEXT);
  return flags;
}
