import type { Pair } from '../../data/attributes';
import { compacted, isMostlyRemoved } from '../../store/compact';
import { budgetFor } from '../../store/label-bytes';
import type { Columns } from '../../store/lone-series';
import { isRemoved, type Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { MetricSnapshot } from '../../store/snapshot';
import { inBatches, runNow, type Task } from '../../support/task';
import { Admission } from './admission';
import { ExemplarReservoir } from './exemplar-reservoir';
import { Expiry, steadyNow } from './expiry';
import { RemovedTotals } from './removed-totals';
import type { Stream } from './stream';

/** The life of a synchronous stream's table: removal, expiry, rebuilding and snapshots. */
export class StreamTable {
  series: SeriesTable;
  readonly admission: Admission;
  readonly expiry: Expiry | undefined;
  readonly reservoir: ExemplarReservoir;

  private readonly removedTotals: RemovedTotals | undefined;
  private compaction: Task<SeriesTable> | undefined = undefined;
  private collectedAt: number;

  /** Points `stream` at the table's columns, and raises its `epoch` when rows go or move. */
  constructor(private readonly stream: Stream & Columns & { epoch: number }) {
    const { info, config } = stream;
    const { aggregator, filter, expires } = config;
    const budget = budgetFor(info.limit);
    this.series = new SeriesTable(aggregator, { keepsKey: filter.keepsKey, expires, budget });
    this.admission = new Admission(stream, this);
    this.expiry = expires ? new Expiry(info.ttlMillis) : undefined;
    this.reservoir = new ExemplarReservoir((filter.keepsKey ?? filter.process) !== undefined);
    this.removedTotals = RemovedTotals.for(stream);
    this.collectedAt = config.isDelta ? Date.now() : 0;
  }

  /** To be called whenever a row may have been added. */
  showColumns(): void {
    const { stream, series } = this;
    stream.index = series.index;
    stream.values = series.values;
    stream.exponentials = series.exponentials;
    stream.base = 0;
  }

  remove(pairs: readonly Pair[]): void {
    const { index } = this.series;
    const row = index.findPairs(pairs);
    if (row >= 0) {
      this.removeRow(row);
      this.compactFurther();
    } else if (index.findPairs(pairs.map((pair) => inKnownType(this.series, pair))) >= 0) {
      const { config, instrumentName } = this.stream;
      const problem = `instrument "${instrumentName}": remove found no series; a number and its text are different values, so give them as they were recorded`;
      config.diagnostics.report('attributes', problem);
    }
  }

  clear(): void {
    const series = this.series.view();
    for (let row = 0; this.removedTotals !== undefined && row < series.rowCount; row++) {
      if (!isRemoved(series, row)) this.removedTotals.add(series, row);
    }
    this.replaceTable(this.series.blank());
  }

  /** A peek leaves series' ages and the sampling of exemplars as they are. */
  *snapshot(now: number, isPeek: boolean): Task<MetricSnapshot> {
    yield* this.expireAndCompact(isPeek);
    if (!isPeek) this.reservoir.restart();
    const removedTotals = this.removedTotals?.copy(this.series.view());
    const series = this.stream.config.isDelta ? this.takeDelta(now) : yield* this.series.copy();
    return { info: this.stream.info, series, overflowed: this.admission.overflowed, removedTotals };
  }

  /** `snapshot` without its generators. Does nothing, and returns `undefined`, if it may take long. */
  snapshotAtOnce(now: number, isPeek: boolean): MetricSnapshot | undefined {
    if (this.removedTotals !== undefined || !this.series.isSmall) return undefined;
    if (this.expiry !== undefined || this.compaction !== undefined)
      runNow(this.expireAndCompact(isPeek));
    if (!isPeek) this.reservoir.restart();
    const { config, info } = this.stream;
    const series = config.isDelta ? this.takeDelta(now) : this.series.copyAtOnce();
    return {
      info,
      series,
      overflowed: this.admission.overflowed,
      removedTotals: undefined,
    };
  }

  private *expireAndCompact(isPeek: boolean): Task {
    if (this.expiry !== undefined && !isPeek) yield* this.expire(this.expiry);
    while (this.compactFurther()) yield;
  }

  private takeDelta(now: number): Series {
    const series = this.series.view();
    series.startTimes.fill(this.collectedAt);
    this.collectedAt = now;
    if (series.size > 0) this.replaceTable(this.series.blank());
    return series;
  }

  private expire(expiry: Expiry): Task {
    const table = this.series;
    const now = steadyNow();
    return inBatches(table.index.rowCount, (from, to) => {
      for (let row = from; row < to && table === this.series; row++)
        if (!isRemoved(table, row) && expiry.isDue(table, row, now)) this.removeRow(row);
    });
  }

  private removeRow(row: number): void {
    this.removedTotals?.add(this.series.view(), row);
    this.series.removeRow(row);
    this.stream.epoch++;
  }

  /**
   * Once it is mostly removed the table is rebuilt, which is when memory comes back. Each removal
   * takes that one step further and a collection finishes it. Returns whether steps remain.
   */
  private compactFurther(): boolean {
    if (isMostlyRemoved(this.series)) this.compaction ??= compacted(this.series);
    const step = this.compaction?.next();
    if (step?.done) this.replaceTable(step.value);
    return this.compaction !== undefined;
  }

  private replaceTable(table: SeriesTable): void {
    this.series = table;
    this.compaction = undefined;
    this.reservoir.restart();
    this.stream.epoch++;
    this.showColumns();
  }
}

/** The pair with a number for text, or text for a number, if that is what its key has had. */
function inKnownType({ index }: SeriesTable, [key, value]: Pair): Pair {
  const type = index.pairs.columns.get(key)?.type;
  if (type === 'string' && typeof value === 'number') return [key, String(value)];
  return [key, type === 'number' && typeof value === 'string' ? Number(value) : value];
}
