import type { Pair } from '../../data/attributes';
import { compacted, isMostlyRemoved } from '../../store/compact';
import { budgetFor } from '../../store/label-bytes';
import type { Columns } from '../../store/lone-series';
import { isRemoved, type Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { MetricSnapshot } from '../../store/snapshot';
import { inBatches, runNow, type Task } from '../../support/task';
import { Admission } from './admission';
import { ExemplarSampler } from './exemplar-sampler';
import { Expiry, steadyNow } from './expiry';
import { RemovedTotals } from './removed-totals';
import type { StreamPlan } from './stream';

/** The life of a synchronous stream's table: removal, expiry, rebuilding and snapshots. */
export class StreamTable {
  table: SeriesTable;
  readonly admission: Admission;
  readonly expiry: Expiry | undefined;
  readonly sampler: ExemplarSampler;

  private readonly removedTotals: RemovedTotals | undefined;
  private compaction: Task<SeriesTable> | undefined = undefined;
  private collectedAt: number;

  /** `stream` is told where the columns are, and its `epoch` is raised when rows go or move. */
  constructor(
    private readonly plan: StreamPlan,
    private readonly stream: Columns & { epoch: number },
  ) {
    const { info, aggregator, filter, expires } = plan;
    const budget = budgetFor(info.limit);
    this.table = new SeriesTable(aggregator, { keepsKey: filter.keepsKey, expires, budget });
    this.admission = new Admission(plan, this);
    this.expiry = expires ? new Expiry(info.ttlMillis) : undefined;
    this.sampler = new ExemplarSampler((filter.keepsKey ?? filter.process) !== undefined);
    this.removedTotals = RemovedTotals.for(plan);
    this.collectedAt = plan.isDelta ? Date.now() : 0;
  }

  /** To be called whenever a row may have been added. */
  showColumns(): void {
    const { stream, table } = this;
    stream.index = table.index;
    stream.values = table.values;
    stream.exponentials = table.exponentials;
    stream.base = 0;
  }

  remove(pairs: readonly Pair[]): void {
    const { index } = this.table;
    const row = index.findPairs(pairs);
    if (row >= 0) {
      this.removeRow(row);
      this.compactFurther();
    } else if (index.findPairs(pairs.map((pair) => inKnownType(this.table, pair))) >= 0) {
      const { diagnostics, instrumentName } = this.plan;
      const problem = `instrument "${instrumentName}": remove found no series; a number and its text are different values, so give them as they were recorded`;
      diagnostics.report('attributes', problem);
    }
  }

  clear(): void {
    const series = this.table.view();
    for (let row = 0; this.removedTotals !== undefined && row < series.rowCount; row++) {
      if (!isRemoved(series, row)) this.removedTotals.add(series, row);
    }
    this.replaceTable(this.table.blank());
  }

  /** A peek leaves series' ages and the sampling of exemplars as they are. */
  *snapshot(now: number, isPeek: boolean): Task<MetricSnapshot> {
    yield* this.tidy(isPeek);
    if (!isPeek) this.sampler.restart();
    const removedTotals = this.removedTotals?.copy(this.table.view());
    const series = this.plan.isDelta ? this.handOver(now) : yield* this.table.copy();
    return { info: this.plan.info, series, overflowed: this.admission.overflowed, removedTotals };
  }

  /** `snapshot` without its generators. Does nothing, and gives `undefined`, if it may take long. */
  snapshotAtOnce(now: number, isPeek: boolean): MetricSnapshot | undefined {
    if (this.removedTotals !== undefined || !this.table.isSmall) return undefined;
    if (this.expiry !== undefined || this.compaction !== undefined) runNow(this.tidy(isPeek));
    if (!isPeek) this.sampler.restart();
    const { plan } = this;
    const series = plan.isDelta ? this.handOver(now) : this.table.copyAtOnce();
    return {
      info: plan.info,
      series,
      overflowed: this.admission.overflowed,
      removedTotals: undefined,
    };
  }

  private *tidy(isPeek: boolean): Task {
    if (this.expiry !== undefined && !isPeek) yield* this.expire(this.expiry);
    while (this.compactFurther()) yield;
  }

  private handOver(now: number): Series {
    const series = this.table.view();
    series.startTimes.fill(this.collectedAt);
    this.collectedAt = now;
    if (series.size > 0) this.replaceTable(this.table.blank());
    return series;
  }

  private expire(expiry: Expiry): Task {
    const { table } = this;
    const now = steadyNow();
    return inBatches(table.index.rowCount, (from, to) => {
      for (let row = from; row < to && table === this.table; row++)
        if (!isRemoved(table, row) && expiry.isDue(table, row, now)) this.removeRow(row);
    });
  }

  private removeRow(row: number): void {
    this.removedTotals?.add(this.table.view(), row);
    this.table.removeRow(row);
    this.stream.epoch++;
  }

  /**
   * Once it is mostly removed the table is rebuilt, which is when memory comes back. Each removal
   * takes that one step further and a collection finishes it. Tells whether steps remain.
   */
  private compactFurther(): boolean {
    if (isMostlyRemoved(this.table)) this.compaction ??= compacted(this.table);
    const step = this.compaction?.next();
    if (step?.done) this.replaceTable(step.value);
    return this.compaction !== undefined;
  }

  private replaceTable(table: SeriesTable): void {
    this.table = table;
    this.compaction = undefined;
    this.sampler.restart();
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
