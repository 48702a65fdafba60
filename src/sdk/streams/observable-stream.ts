import { COUNTER, GAUGE, UP_DOWN } from '../../store/aggregators/scalar';
import { NO_NUMBERS } from '../../store/columns';
import { fold } from '../../store/fold';
import { mergeRow } from '../../store/merge-row';
import type { Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { MetricInfo, MetricSnapshot } from '../../store/snapshot';
import { inBatches, type Task } from '../../support/task';
import type { InstrumentDescriptor } from '../descriptor';
import { type MergedRows, ObservableView } from './observable-view';
import { hasRowsOf, type Observed, ObservedParts, type CollectedParts } from './observed-parts';
import { PreviousTotals, type Visit } from './previous-totals';
import { RemovedTotals } from './removed-totals';
import type { Stream, StreamConfig } from './stream';

/** For each of a stream's instruments, the calls of its callbacks. */
export type Calls = readonly (readonly Observed[])[];

/** The series of one observable instrument under one view, for one reader. */
export class ObservableStream implements Stream {
  /** The result of the latest collection. */
  last: MetricSnapshot;
  /** More than one if views have made them alike. */
  readonly instruments: InstrumentDescriptor[] = [];

  private readonly view: ObservableView;
  private readonly resets: RemovedTotals | undefined;
  /** The series of a cumulative stream. */
  private readonly previous: PreviousTotals;
  /** By instrument. Empty for gauges and cumulative up-down counters, which show only the present. */
  private readonly parts: ObservedParts[] = [];
  /** Whether the last collection showed exactly what one instrument observed, row by row. */
  private isUnmerged = true;
  /** For each instrument, the row that each part went to, unless that must be worked out each time. */
  private targets: Int32Array[] | undefined = undefined;
  /** Only its columns are used, to add up what each series has counted of its present parts. */
  private counted: SeriesTable | undefined = undefined;
  private collectedAt = Date.now();

  constructor(
    readonly config: StreamConfig,
    readonly info: MetricInfo,
    readonly instrumentName: string,
  ) {
    this.view = new ObservableView(this);
    this.resets = RemovedTotals.for(this);
    this.previous = new PreviousTotals(config.aggregator, this.resets);
    this.last = { info, series: this.previous.table.view(), overflowed: 0 };
  }

  /** The rows that the next observations are likely to have. */
  get expected(): SeriesTable {
    return (this.parts[0]?.previous ?? this.previous).table;
  }

  /** `snapshot` for when only values have changed. Otherwise does nothing and returns `undefined`. */
  snapshotAtOnce(now: number, observed: Observed): MetricSnapshot | undefined {
    const { table } = this.previous;
    const { series } = observed;
    const parts = this.parts[0];
    if (!this.isUnmerged || observed.hasFailed) return undefined;
    if (!(parts ? parts.isRepeatedBy(observed) : hasRowsOf(table, series))) return undefined;
    if (series !== undefined) {
      if (parts !== undefined) {
        for (let row = 0; row < series.size; row++)
          if (series.values[row]! < table.values[row]!) return undefined;
        parts.previous.table.values = series.values;
      }
      table.values = series.values;
      const { info, overflowed, removedTotals } = this.last;
      this.last = { info, series: table.view(), overflowed, removedTotals };
    }
    this.collectedAt = now;
    return this.last;
  }

  *snapshot(now: number, calls: Calls): Task<MetricSnapshot> {
    const { info } = this;
    const { aggregator, isDelta } = this.config;
    const isCounter = aggregator === COUNTER;
    const followsParts = isCounter || (isDelta && aggregator === UP_DOWN);
    const parts: CollectedParts[] = [];
    for (let i = 0; followsParts && i < calls.length; i++)
      parts.push(yield* (this.parts[i] ??= new ObservedParts(isCounter)).advance(calls[i]!));

    this.isUnmerged = false;
    let series: Series;
    if (!followsParts) series = yield* this.levels(calls);
    else series = yield* isDelta ? this.deltas(parts) : this.totals(parts, now);
    // The cluster takes the last of these for the series that have vanished.
    const removedTotals = this.resets && [
      ...this.resets.copy(series),
      (this.previous.absent ?? new SeriesTable(aggregator)).view(),
    ];
    this.collectedAt = now;
    return (this.last = { info, series, overflowed: this.view.overflowed, removedTotals });
  }

  /** An instrument's last observation of a set wins. */
  private *levels(calls: Calls): Task<Series> {
    const sources: Series[] = [];
    for (const ofInstrument of calls) {
      const observed = ofInstrument.flatMap(({ series }) => series ?? []);
      if (observed.length > 1) {
        const joined = new SeriesTable(GAUGE);
        for (const series of observed) yield* fold(series, joined);
        sources.push(joined.view());
      } else sources.push(...observed);
    }
    const { table } = yield* this.applyView(sources);
    if (this.config.isDelta) return table.view();
    const hasFailed = calls.flat().some((call) => call.hasFailed);
    yield* this.previous.advance(table, hasFailed, (row, before, earlierRow) => {
      table.startTimes[row] = before.startTimes[earlierRow]!;
    });
    this.isUnmerged = this.view.relabeling === undefined && this.previous.absent === undefined;
    return table.view();
  }

  private *deltas(all: readonly CollectedParts[]): Task<Series> {
    const sources = all.map(({ series, before, held }) => ({
      ...without(series, [...held]),
      values: series.values.map((value, row) => value - this.countedOf(value, before[row]!)),
    }));
    return (yield* this.applyView(sources)).table.view();
  }

  /** A series goes up by the increases of its parts. One that is a single part shows that part. */
  private *totals(all: readonly CollectedParts[], now: number): Task<Series> {
    const last = this.previous.table.view();
    const known =
      this.targets?.length === all.length && all.every(({ hasSameRows }) => hasSameRows)
        ? this.targets
        : undefined;
    const { table, targets } = known
      ? { table: this.previous.table, targets: known }
      : yield* this.applyView(all.map(({ series }) => series));
    if (known) {
      table.values = new Float64Array(table.size);
      table.startTimes = new Float64Array(table.size);
    }
    const { size, values, startTimes } = table;
    const sums = (this.counted ??= new SeriesTable(table.aggregator));
    sums.values = new Float64Array(size);
    sums.residuals = NO_NUMBERS;
    const partCounts = new Int32Array(size);
    const lastOfPart = new Float64Array(size);
    const isFresh = new Uint8Array(size);
    for (const [i, { series, before, held }] of all.entries()) {
      const counted = series.values.map((value, row) => this.countedOf(value, before[row]!));
      const source = { ...series, values: counted };
      yield* inBatches(series.size, (from, to) => {
        for (let part = from; part < to; part++) {
          const row = targets[i]![part]!;
          if (known) mergeRow(table, row, series, part);
          mergeRow(sums, row, source, part);
          partCounts[row]!++;
          lastOfPart[row] = before[part]!;
          if (!held.has(part)) isFresh[row] = 1;
        }
      });
    }

    const overflowRow = table.findOverflowRow();
    const isOnePartEach = all.length === 1 && this.view.relabeling === undefined;
    let isUnmerged =
      isOnePartEach && overflowRow < 0 && targets[0]!.every((row, part) => row === part);
    const observedSums = values.slice();
    // A new series leaves out what its parts have counted in another.
    for (let row = 0; row < size; row++)
      if (!isOnePartEach || row === overflowRow) values[row]! -= sums.values[row]!;
    const carryOver: Visit = (row, before, earlierRow, wasAbsent) => {
      const total = before.values[earlierRow]!;
      const counted = sums.values[row]!;
      const observed = observedSums[row]!;
      const isForgotten = isOnePartEach && row !== overflowRow && Number.isNaN(lastOfPart[row]);
      const isSingle = partCounts[row] === 1 && (lastOfPart[row] === total || isForgotten);
      // The plain sum, where it is right, has no rounding error from earlier collections.
      values[row] =
        isSingle || counted === total ? observed : total + Math.max(0, observed - counted);
      isUnmerged &&= values[row] === observed;
      if (values[row] < total) {
        this.resets?.add(before, earlierRow);
        // A cluster compares the times at which its members saw a shared counter fall.
        if (this.resets) startTimes[row] = now;
      } else if (!(isSingle && wasAbsent) || this.resets) {
        startTimes[row] = before.startTimes[earlierRow]!;
      }
    };
    if (known) {
      startTimes.fill(this.collectedAt);
      yield* inBatches(size, (from, to) => {
        for (let row = from; row < to; row++) carryOver(row, last, row, false);
      });
    } else yield* this.previous.advance(table, true, carryOver);
    this.targets = overflowRow < 0 && this.view.relabeling?.row === undefined ? targets : undefined;
    table.residuals = NO_NUMBERS;
    // A member goes on showing what a failed callback last observed, so that it can be archived.
    const hidden = this.resets ? [] : [...isFresh.keys()].filter((row) => isFresh[row] === 0);
    this.isUnmerged = isUnmerged && hidden.length === 0;
    return without(table.view(), hidden);
  }

  /** How much of a part's value has been counted before. A counter that has fallen has restarted. */
  private countedOf(value: number, before: number): number {
    return Number.isNaN(before) || (value < before && this.config.aggregator === COUNTER)
      ? 0
      : before;
  }

  private applyView(sources: Series[]): Task<MergedRows> {
    return this.view.apply(sources, this.previous.table, this.collectedAt);
  }
}

function without(series: Series, rows: readonly number[]): Series {
  if (rows.length === 0) return series;
  const removed = new Uint8Array(series.rowCount);
  for (const row of rows) removed[row] = 1;
  return { ...series, size: series.size - rows.length, removed };
}
