import type { Context } from '@opentelemetry/api';
import type { Pair } from '../../data/attributes';
import {
  copyAttributes,
  isAttributeObject,
  NOT_AN_OBJECT,
  TOO_MANY_ATTRIBUTES,
} from '../../data/copy-attributes';
import { NO_EXPONENTIALS } from '../../store/aggregators/aggregator';
import { UP_DOWN } from '../../store/aggregators/scalar';
import { NO_NUMBERS } from '../../store/columns';
import type { Columns } from '../../store/lone-series';
import { ABSENT, SeriesIndex, TOO_MANY, UNDECIDED } from '../../store/lookup/series-index';
import type { MetricInfo, MetricSnapshot } from '../../store/snapshot';
import type { Task } from '../../support/task';
import { activeContext, contextManager, makeGlobalsCheapToRead } from '../api-globals';
import { canonicalizeLabelValues } from './canonical-labels';
import { sampledIds } from './exemplar-reservoir';
import { reportAttributes, reportProcessorFailure, type Stream, type StreamConfig } from './stream';
import { StreamTable } from './stream-table';

/** In place of attributes that have been reported as unusable. They count in the overflow series. */
export const UNUSABLE = Symbol('unusable attributes');

const NO_ATTRIBUTES = {};
const NO_SERIES = new SeriesIndex();

/**
 * The series of one synchronous instrument under one view, for one reader. Values have been
 * checked before they come here; attributes and contexts have not. Nothing here throws.
 */
export class SyncStream implements Stream, Columns {
  index = NO_SERIES;
  values = NO_NUMBERS;
  exponentials = NO_EXPONENTIALS;
  base = 0;
  /** Changes whenever a row number that was handed out may have become wrong. */
  epoch = 0;
  /** Unset while the stream has no series, or a lone one. */
  private table: StreamTable | undefined = undefined;

  constructor(
    readonly config: StreamConfig,
    readonly info: MetricInfo,
    readonly instrumentName: string,
  ) {
    if (config.lone === undefined) this.ensureTable();
  }

  /** `isAdd` tells which method was called, since a gauge has both. */
  measure(value: number, attributes: unknown, context: Context | undefined, isAdd: boolean): void {
    const { plainHistogram, plainFinder } = this.config;
    if (plainHistogram === undefined) {
      this.update(this.rowFor(attributes, context), value, attributes, context, isAdd);
      return;
    }
    // The usual histogram skips what `update` asks. Its two searches also overlap in the processor.
    const bucket = plainFinder!.find(value);
    const found = this.findRaw(attributes);
    const row = found >= 0 ? found : this.admit(attributes, found);
    plainHistogram.recordInBucket(this, row, value, bucket);
    if (!this.skipsExemplar(context)) this.offerExemplar(row, bucket, value, attributes, context);
  }

  /**
   * `measure` for a stream that `addsDirectly`. V8 inlines only so many bytes into a caller, and
   * this path fits whole, which makes it a fifth faster.
   */
  add(value: number, attributes: unknown, context: Context | undefined): void {
    const row = this.findRaw(attributes);
    if (row >= 0 && this.skipsExemplar(context)) this.values[this.base + row]! += value;
    else this.addSlowly(row, value, attributes, context);
  }

  /** The row that these attributes count in, made if need be. */
  rowFor(attributes: unknown, context: Context | undefined): number {
    // Comparing with a literal, here and below, spares V8 the general test of truth.
    const given =
      this.config.process === undefined ? attributes : this.processed(attributes, context);
    const row = this.findRaw(given);
    return row >= 0 ? row : this.admit(given, row);
  }

  /** `rowFor` for starting a series at zero, which is no measurement and so is not counted as one. */
  startSeries(attributes: unknown): number {
    const { overflowed } = this;
    const row = this.rowFor(attributes, undefined);
    if (this.overflowed > overflowed && row === this.table!.series.findOverflowRow())
      this.table!.admission.overflowed--;
    return row;
  }

  update(
    row: number,
    value: number,
    attributes: unknown,
    context: Context | undefined,
    isAdd: boolean,
  ): void {
    const { config } = this;
    const isStep = isAdd && config.isGauge;
    const bucket = config.aggregator.record(this, row, value, isStep);
    if (config.expires === true) this.touch(row, value, isStep);
    if (config.samplesUntraced === true || !this.skipsExemplar(context))
      this.offerExemplar(row, bucket, value, attributes, context);
  }

  /** True if a measurement is certain to be in no span, or exemplars are off. */
  skipsExemplar(context: Context | undefined): boolean {
    return (context ?? contextManager()) === undefined || this.config.samples === false;
  }

  /** A delta stream keeps its unexported measurements; the next collection forgets its series. */
  remove(attributes: unknown): void {
    if (this.config.isDelta) return;
    const pairs = this.pairsOf(
      this.config.process ? this.processed(attributes, undefined) : attributes,
    );
    if (pairs !== undefined && this.index !== NO_SERIES) this.ensureTable().remove(pairs);
  }

  clear(): void {
    if (!this.config.isDelta && this.index !== NO_SERIES) this.ensureTable().clear();
  }

  /** How many measurements have gone to the overflow series. */
  get overflowed(): number {
    return this.table?.admission.overflowed ?? 0;
  }

  /** Rises whenever a limit or unusable attributes keep a set from a row of its own. */
  get diverted(): number {
    return this.table?.admission.diverted ?? 0;
  }

  /** Returns `undefined`, having done nothing, if the stream needs the slices of `snapshot`. */
  snapshotAtOnce(now: number, isPeek: boolean): MetricSnapshot | undefined {
    if (this.table !== undefined) return this.table.snapshotAtOnce(now, isPeek);
    const series = this.config.lone!.copy(this);
    return { info: this.info, series, overflowed: 0, removedTotals: undefined };
  }

  snapshot(now: number, isPeek: boolean): Task<MetricSnapshot> {
    return this.ensureTable().snapshot(now, isPeek);
  }

  private addSlowly(
    found: number,
    value: number,
    attributes: unknown,
    context: Context | undefined,
  ): void {
    this.update(
      found >= 0 ? found : this.admit(attributes, found),
      value,
      attributes,
      context,
      true,
    );
  }

  private findRaw(attributes: unknown): number {
    const { index } = this;
    const row = index.find(attributes);
    // A getter among the attributes may have recorded or cleared, and so changed what rows mean.
    return index === this.index ? row : UNDECIDED;
  }

  private touch(row: number, value: number, isStep: boolean): void {
    const { expiry, series } = this.table!;
    if (isStep || series.aggregator === UP_DOWN) expiry!.touchLevel(series, row, value);
    else expiry!.touch(series, row);
  }

  private offerExemplar(
    row: number,
    bucket: number,
    value: number,
    attributes: unknown,
    context: Context | undefined,
  ): void {
    const { epoch } = this;
    const ids = sampledIds(context ?? activeContext(), this.config.samplesUntraced);
    if (ids === undefined || epoch !== this.epoch) return;
    const { reservoir, series } = this.table ?? this.ensureTable();
    reservoir.offer(
      series,
      row,
      bucket,
      value,
      attributes === UNUSABLE ? undefined : attributes,
      ids,
    );
  }

  private processed(attributes: unknown, context: Context | undefined): unknown {
    if (attributes === UNUSABLE) return UNUSABLE;
    const given =
      attributes === undefined || isAttributeObject(attributes)
        ? attributes
        : this.reportAttributes(NOT_AN_OBJECT);
    try {
      return this.config.process!(given, context ?? activeContext()) ?? NO_ATTRIBUTES;
    } catch (error) {
      reportProcessorFailure(this, error);
      return UNUSABLE;
    }
  }

  private pairsOf(attributes: unknown): Pair[] | undefined {
    if (attributes === UNUSABLE) return undefined;
    const { filter, canonicalizesLabels } = this.config;
    const pairs = copyAttributes(
      attributes,
      (problem) => this.reportAttributes(problem),
      filter.keepsKey,
    );
    return canonicalizesLabels && pairs ? canonicalizeLabelValues(pairs, this.index.pairs) : pairs;
  }

  private reportAttributes(problem: string): undefined {
    reportAttributes(this.config.diagnostics, this.instrumentName, problem);
    return undefined;
  }

  /** The miss path. `miss` is what the index returned. */
  private admit(attributes: unknown, miss: number): number {
    // The index takes an array's positions for keys.
    const found = attributes === undefined || isAttributeObject(attributes) ? miss : UNDECIDED;
    if (this.index.rowCount === 0 && this.config.samples) makeGlobalsCheapToRead();
    const admission = this.table?.admission;
    // A flood of new sets at the limit is refused without being checked and copied.
    const isRefused = found === ABSENT && !this.config.canonicalizesLabels && admission?.isClosed;
    const row = isRefused ? admission.refuse() : this.rowOfChecked(attributes, found);
    this.table?.showColumns();
    return row;
  }

  private rowOfChecked(attributes: unknown, miss: number): number {
    const pairs =
      miss === TOO_MANY ? this.reportAttributes(TOO_MANY_ATTRIBUTES) : this.pairsOf(attributes);
    if (pairs === undefined) return this.ensureTable().admission.overflowRow();
    if (this.table === undefined && this.isLoneSeries(pairs)) return 0;
    return this.ensureTable().admission.rowOf(pairs);
  }

  /** Starts the lone series if there is none yet. */
  private isLoneSeries(pairs: readonly Pair[]): boolean {
    if (this.index !== NO_SERIES) return this.index.findPairs(pairs) === 0;
    this.config.lone!.start(this, pairs, Date.now());
    return true;
  }

  private ensureTable(): StreamTable {
    if (this.table !== undefined) return this.table;
    const table = (this.table = new StreamTable(this));
    if (this.index !== NO_SERIES) this.config.lone!.moveInto(table.series, this);
    table.showColumns();
    return table;
  }
}
