import type { Context } from '@opentelemetry/api';
import { GAUGE } from '../../store/aggregators/scalar';
import type { SyncStream } from '../streams/sync-stream';
import type { BoundCounter, BoundRecorder } from './types';
import { isInRange, isPlainValue } from './value-range';

const UNBOUND = -1;

/** What a handle needs of its instrument. */
export interface HandleOwner {
  readonly truncates: boolean;
  /** Whether `record` is a method of this type of instrument. */
  readonly records: boolean;
  /** Returns the number to write, or `undefined` after reporting. */
  accept(given: unknown, isAdd: boolean): number | undefined;
  checkHandleContext(context: unknown): void;
}

/**
 * Does what a call with its attributes does, in one stream. It caches the row of their own series
 * until the stream's rows move, and looks up any other row for each measurement.
 */
export class BoundSeries implements BoundCounter, BoundRecorder {
  private row = 0;
  private epoch = UNBOUND;
  private readonly truncates: boolean;
  private readonly records: boolean;
  private readonly addsDirectly: boolean;

  constructor(
    readonly stream: SyncStream,
    private readonly attributes: unknown,
    private readonly owner: HandleOwner,
  ) {
    const { addsDirectly, aggregator, isDelta } = stream.config;
    this.truncates = owner.truncates;
    this.records = owner.records;
    this.addsDirectly = addsDirectly;
    // A gauge has no zero to start at, and a delta stream shows only what was measured.
    if (aggregator === GAUGE || isDelta) return;
    const { diverted } = stream;
    this.setRow(stream.startSeries(attributes), diverted);
  }

  add(value: number | bigint, context?: Context): void {
    const { stream } = this;
    if (
      this.epoch === stream.epoch &&
      this.addsDirectly === true &&
      isPlainValue(value, this.truncates) &&
      context === undefined &&
      stream.skipsExemplar(undefined)
    ) {
      stream.values[stream.base + this.row]! += value;
    } else {
      this.write(this.owner.accept(value, true), context, true);
    }
  }

  record(value: number | bigint, context?: Context): void {
    const isPlain = this.records === true && isPlainValue(value, this.truncates);
    this.write(isPlain ? value : this.owner.accept(value, false), context, false);
  }

  write(value: number | undefined, context: Context | undefined, isAdd: boolean): void {
    if (value === undefined) return;
    if (context !== undefined) this.owner.checkHandleContext(context);
    const { stream, attributes } = this;
    if (stream.config.keepsLevelsApart === true) {
      stream.measure(value, attributes, context, isAdd);
      return;
    }
    if (this.epoch !== stream.epoch) this.findRow(context);
    stream.update(this.row, value, attributes, context, isAdd);
  }

  private findRow(context: Context | undefined): void {
    const { diverted } = this.stream;
    this.setRow(this.stream.rowFor(this.attributes, context), diverted);
  }

  private setRow(row: number, divertedBefore: number): void {
    const { stream } = this;
    // A processor of the user's may choose another series each time, as by the context.
    const isOwn = stream.diverted === divertedBefore && stream.config.process === undefined;
    this.row = row;
    this.epoch = isOwn ? stream.epoch : UNBOUND;
  }
}

/** The handle of an instrument that has no stream or several. */
export class BoundFanOut implements BoundCounter, BoundRecorder {
  constructor(
    private readonly targets: readonly BoundSeries[],
    private readonly owner: HandleOwner,
  ) {}

  add(value: number | bigint, context?: Context): void {
    this.write(value, context, true);
  }

  record(value: number | bigint, context?: Context): void {
    this.write(value, context, false);
  }

  private write(given: unknown, context: Context | undefined, isAdd: boolean): void {
    const value = this.owner.accept(given, isAdd);
    if (value === undefined) return;
    for (const series of this.targets)
      if (isInRange(value, series.stream.config.range)) series.write(value, context, isAdd);
  }
}
