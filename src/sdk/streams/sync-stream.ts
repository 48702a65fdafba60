import type { Context } from '@opentelemetry/api';
import type { Attributes, Pair } from '../../data/attributes';
import { compacted } from '../../store/compact';
import { copyAttributes, type ProblemListener } from '../../data/copy-attributes';

import { AggregationTemporality } from '../../data/metric-data';
import * as layout from '../../store/series';
import { ABSENT } from '../../store/series-index';
import { SeriesTable } from '../../store/series-table';
import type { MetricSnapshot } from '../../store/snapshot';
import { inBatches, type Task } from '../../support/task';
import type { Tally } from '../../support/diagnostics';
import * as apiGlobals from '../api-globals';
import { BucketFinder } from './bucket-finder';
import { ExemplarSampler } from './exemplar-sampler';
import { RemovedTotals } from './removed-totals';
import {
  reportAttributes,
  reportOverflow,
  reportProcessorFailure,
  type StreamPlan,
} from './stream';

// Local constants, because V8 folds these into the hot path and cannot fold imports.
const { FIRST_BUCKET, MAX, MIN } = layout;
const { activeContext, contextManager } = apiGlobals;

const NO_ATTRIBUTES: Attributes = {};
const UNDECIDED = ABSENT - 1;

/** Series beyond the limit, for sets that have given up all keys but those kept at the limit. */
const RESERVED_SERIES = 500;

/** In `lastSeen`: measured since the last collection, which will write the time. */
const JUST_NOW = 0;

/** The series of one synchronous instrument under one view, for one reader. */
export class SyncStream {
  /** Changes whenever a row number that was handed out may have become wrong. */
  epoch = 0;
  table: SeriesTable;
  readonly isDelta: boolean;
  /** Whether a measurement is just a lookup and an addition. */
  readonly addsDirectly: boolean;
  private readonly sampler: ExemplarSampler | undefined;

  private readonly process: StreamPlan['filter']['process'];
  private readonly expires: boolean;
  private readonly buckets: BucketFinder | undefined;
  private readonly removedTotals: RemovedTotals | undefined;
  private readonly onProblem: ProblemListener;
  private compaction: Task<SeriesTable> | undefined = undefined;
  private overflowed = 0;
  private overflowTally: Tally | undefined = undefined;
  private collectedAt = Date.now();

  constructor(readonly plan: StreamPlan) {
    const { info, shape, filter, exemplarFilter } = plan;
    this.isDelta = info.temporality === AggregationTemporality.DELTA;
    this.expires = info.ttlMillis !== Infinity && !this.isDelta;
    const isSum = shape.kind === 'counter' || shape.kind === 'updown';
    this.addsDirectly =
      isSum && !this.expires && filter.process === undefined && exemplarFilter !== 'always_on';
    this.process = filter.process;
    this.buckets = shape.kind === 'histogram' ? new BucketFinder(shape.bounds) : undefined;
    this.table = new SeriesTable(shape, { keepsKey: filter.keepsKey, expires: this.expires });
    this.removedTotals = RemovedTotals.for(plan);
    this.onProblem = (problem) => reportAttributes(plan.diagnostics, plan.instrumentName, problem);
    this.sampler =
      exemplarFilter === 'always_off' || shape.kind === 'gauge'
        ? undefined
        : new ExemplarSampler(
            exemplarFilter === 'always_on',
            (filter.keepsKey ?? filter.process) !== undefined,
          );
  }

  /** `value` has been checked; `attributes` and `context` have not. Never throws. */
  record(value: number, attributes: unknown, context: Context | undefined): void {
    this.update(this.rowFor(attributes, context), value, attributes, context);
  }

  /**
   * `record` for a stream that `addsDirectly`. V8 inlines only so many bytes into a caller, and
   * this path fits whole, which makes it a fifth faster.
   */
  add(value: number, attributes: unknown, context: Context | undefined): void {
    const row = this.findRaw(attributes);
    if (row >= 0 && this.skipsExemplar(context)) this.table.values[row]! += value;
    else this.addSlowly(row, value, attributes, context);
  }

  /** The row that these attributes count in, made if need be. */
  rowFor(attributes: unknown, context: Context | undefined): number {
    if (this.process !== undefined) return this.rowForProcessed(attributes, context);
    const row = this.findRaw(attributes);
    return row >= 0 ? row : this.admit(attributes, row);
  }

  update(row: number, value: number, attributes: unknown, context: Context | undefined): void {
    this.aggregate(row, value);
    const { sampler } = this;
    if (sampler === undefined) return;
    const current = context ?? activeContext();
    // Comparing with a literal spares V8 the general test of truth.
    if (current !== undefined || sampler.takesUntraced === true)
      sampler.offer(this.table, row, value, attributes, current);
  }

  /** For a stream that `addsDirectly`: true if a measurement is certain not to be sampled. */
  skipsExemplar(context: Context | undefined): boolean {
    return this.sampler === undefined || (context ?? contextManager()) === undefined;
  }

  /** A delta stream keeps its unexported measurements; the next collection forgets its series. */
  remove(attributes: unknown): void {
    if (this.isDelta) return;
    const processed =
      this.process === undefined ? attributes : this.processOrUndefined(attributes, undefined);
    if (this.process !== undefined && processed === undefined) return;
    const pairs = copyAttributes(processed, this.onProblem, this.plan.filter.keepsKey);
    const row = pairs === undefined ? ABSENT : this.table.index.findPairs(pairs);
    if (row < 0) return;
    this.removeRow(row);
    this.compactFurther();
  }

  clear(): void {
    if (this.isDelta) return;
    const series = this.table.view();
    for (let row = 0; this.removedTotals !== undefined && row < series.rowCount; row++) {
      if (!layout.isRemoved(series, row)) this.removedTotals.add(series, row);
    }
    this.replaceTable(this.table.blank());
  }

  /** A peek leaves series' ages and the sampling of exemplars as they are. */
  *snapshot(now: number, isPeek: boolean): Task<MetricSnapshot> {
    if (this.expires && !isPeek) yield* this.expire(now);
    if (this.removedTotals !== undefined) yield* this.removedTotals.sweep();
    while (this.compactFurther()) yield;
    if (!isPeek) this.sampler?.restart();
    const removedTotals = this.removedTotals?.copy();
    const series = this.isDelta ? this.handOver(now) : yield* this.table.copy();
    return { info: this.plan.info, series, overflowed: this.overflowed, removedTotals };
  }

  private addSlowly(
    found: number,
    value: number,
    attributes: unknown,
    context: Context | undefined,
  ): void {
    this.update(found >= 0 ? found : this.admit(attributes, found), value, attributes, context);
  }

  private findRaw(attributes: unknown): number {
    if (typeof attributes !== 'object' && attributes !== undefined) return UNDECIDED;
    try {
      return this.table.index.find(attributes as Attributes | undefined);
    } catch {
      return UNDECIDED;
    }
  }

  private aggregate(row: number, value: number): void {
    const { table, buckets } = this;
    const { values, shape } = table;
    const { width } = shape;
    if (this.expires === true) table.lastSeen[row] = JUST_NOW;
    if (width === 1) {
      values[row] = shape.kind === 'gauge' ? value : values[row]! + value;
      return;
    }
    const at = row * width;
    values[at]! += value;
    if (value < values[at + MIN]!) values[at + MIN] = value;
    if (value > values[at + MAX]!) values[at + MAX] = value;
    if (buckets !== undefined) values[at + FIRST_BUCKET + buckets.find(value)]!++;
    else table.exponentials[row]!.record(value, shape.maxSize);
  }

  private rowForProcessed(attributes: unknown, context: Context | undefined): number {
    const processed = this.processOrUndefined(attributes, context);
    if (processed === undefined) return this.overflow();
    const row = this.findRaw(processed);
    return row >= 0 ? row : this.admit(processed, row);
  }

  private processOrUndefined(attributes: unknown, context: Context | undefined): unknown {
    try {
      return this.process!(attributes, context ?? activeContext()) ?? NO_ATTRIBUTES;
    } catch (error) {
      reportProcessorFailure(this.plan, error);
      return undefined;
    }
  }

  /** The miss path. Reports come before the row is chosen, as `onError` may itself record. */
  private admit(attributes: unknown, found: number): number {
    const { info, filter, keptAtLimit } = this.plan;
    if (found === ABSENT && keptAtLimit === undefined && this.table.isFull(info.limit))
      return this.overflowAtLimit();
    const pairs = copyAttributes(attributes, this.onProblem, filter.keepsKey);
    if (pairs === undefined) return this.overflow();
    if (this.table.isFull(info.limit)) {
      const row = this.table.index.findPairs(pairs);
      if (row >= 0) return row;
      if (keptAtLimit === undefined) return this.overflowAtLimit();
      return this.reservedRow(pairs.filter(([key]) => keptAtLimit.includes(key)));
    }
    if (this.table.size === 0 && this.sampler !== undefined) apiGlobals.makeGlobalsCheapToRead();
    return this.table.rowOf(pairs, Date.now());
  }

  private reservedRow(kept: readonly Pair[]): number {
    const { diagnostics, instrumentName, info, keptAtLimit } = this.plan;
    diagnostics.report(
      'overflow',
      `instrument "${instrumentName}" has reached its limit of ${info.limit} series; new attribute sets keep only ${keptAtLimit!.join(', ')}`,
    );
    if (!this.table.isFull(info.limit + RESERVED_SERIES)) return this.table.rowOf(kept, Date.now());
    const row = this.table.index.findPairs(kept);
    return row >= 0 ? row : this.overflow();
  }

  private overflowAtLimit(): number {
    if (this.overflowTally !== undefined) {
      this.overflowTally.count++;
    } else {
      this.overflowTally = this.plan.diagnostics.tally('overflow');
      reportOverflow(this.plan);
    }
    return this.overflow();
  }

  /** The row for measurements that can have none of their own. */
  overflow(): number {
    this.overflowed++;
    const row = this.table.findOverflowRow();
    return row >= 0 ? row : this.table.overflowRow(Date.now());
  }

  private handOver(now: number): layout.Series {
    const series = this.table.view();
    series.startTimes.fill(this.collectedAt);
    this.collectedAt = now;
    if (series.size > 0) this.replaceTable(this.table.blank());
    return series;
  }

  private *expire(now: number): Task {
    const { table } = this;
    yield* inBatches(table.index.rowCount, (from, to) => {
      for (let row = from; row < to && table === this.table; row++) {
        if (layout.isRemoved(table, row)) continue;
        if (table.lastSeen[row] === JUST_NOW) table.lastSeen[row] = now;
        else if (now - table.lastSeen[row]! >= this.plan.info.ttlMillis) this.removeRow(row);
      }
    });
  }

  private removeRow(row: number): void {
    this.removedTotals?.add(this.table.view(), row);
    this.table.removeRow(row);
    this.epoch++;
  }

  /**
   * Once most rows are removed the table is rebuilt, which is when memory comes back. Each removal
   * takes that one step further and a collection finishes it. Tells whether steps remain.
   */
  private compactFurther(): boolean {
    const { table } = this;
    if (table.index.rowCount > table.size * 2) this.compaction ??= compacted(table);
    const step = this.compaction?.next();
    if (step?.done) this.replaceTable(step.value);
    return this.compaction !== undefined;
  }

  private replaceTable(table: SeriesTable): void {
    this.table = table;
    this.compaction = undefined;
    this.sampler?.restart();
    this.epoch++;
  }
}
