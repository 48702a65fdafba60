import type { Context } from '@opentelemetry/api';
import type { Attributes } from '../../data/attributes';
import {
  copyAttributes,
  forKeeping,
  isAttributeObject,
  NOT_AN_OBJECT,
} from '../../data/copy-attributes';
import { InstrumentType, INT } from '../../data/metric-data';
import { attributesOf } from '../../data/resource';
import type { Diagnostics } from '../../support/diagnostics';
import { DEFAULT_BOUNDS } from '../aggregation';
import type { InstrumentDescriptor } from '../descriptor';
import { reportAttributes } from '../streams/stream';
import { type SyncStream, UNUSABLE } from '../streams/sync-stream';
import { BoundFanOut, BoundSeries, type HandleOwner } from './bound';
import { startTimer, type TimerOwner, timesInSeconds } from './timer';
import { acceptValue, isInRange, isPlainValue, Range, widestRange } from './value-range';

const SECONDS_NAME = /[_.]seconds$/i;
const TIME_NAME = /duration|latency|time|elapsed|delay|wait/i;
const SECONDS_UNIT = /^sec(ond)?s?$/i;
const NO_STREAMS: readonly SyncStream[] = [];

/** What every copy of meterline may call on another's instrument. Releases must keep these. */
export type SharedInstrument = Pick<
  SdkSyncInstrument,
  'bind' | 'checkBoundsForTimer' | 'noticeLateKey' | 'reportAttributes'
>;

/** Returns the instrument if it is meterline's, from any copy, which `instanceof` cannot tell. */
export function asSharedInstrument(instrument: object | undefined): SharedInstrument | undefined {
  return instrument && 'noticeLateKey' in instrument ? (instrument as SharedInstrument) : undefined;
}

/** All four synchronous instruments. One class keeps the call sites they share monomorphic. */
export class SdkSyncInstrument implements HandleOwner, TimerOwner {
  readonly truncates: boolean;
  /** The only stream, which is the usual case, if `add` or `record` can go straight to it. */
  private readonly adder: SyncStream | undefined;
  private readonly recorder: SyncStream | undefined;
  /** The streams, unless one of those two is set. */
  private readonly others: readonly SyncStream[];

  constructor(
    readonly descriptor: InstrumentDescriptor,
    streams: readonly SyncStream[],
    private readonly provider: { readonly isShutDown: boolean; readonly diagnostics: Diagnostics },
  ) {
    const only = streams.length === 1 ? streams[0] : undefined;
    this.truncates = descriptor.valueType === INT;
    this.adder = only?.config.addsDirectly ? only : undefined;
    this.recorder = this.records ? only : undefined;
    this.others = (this.adder ?? this.recorder) ? NO_STREAMS : streams;
    const { type, name, unit } = descriptor;
    if (
      type === InstrumentType.HISTOGRAM &&
      (unit === '' ? SECONDS_NAME.test(name) : SECONDS_UNIT.test(unit))
    )
      this.checkBoundsForSeconds();
  }

  get enabled(): boolean {
    return this.streams.length > 0 && !this.provider.isShutDown;
  }

  get records(): boolean {
    const { type } = this.descriptor;
    return type === InstrumentType.HISTOGRAM || type === InstrumentType.GAUGE;
  }

  add(value: number | bigint, attributes?: Attributes, context?: Context): void {
    const stream = this.adder;
    if (stream !== undefined && isPlainValue(value, this.truncates))
      stream.add(value, attributes, context);
    else this.measureInAll(value, attributes, context, true);
  }

  record(value: number | bigint, attributes?: Attributes, context?: Context): void {
    const stream = this.recorder;
    if (stream !== undefined && isPlainValue(value, this.truncates))
      stream.measure(value, attributes, context, false);
    else this.measureInAll(value, attributes, context, false);
  }

  bind(attributes?: Attributes): BoundSeries | BoundFanOut {
    const onProblem = (problem: string): void => this.reportAttributes(problem);
    const all = copyAttributes(attributes, onProblem);
    const targets = this.streams.map((stream) => {
      // Dropped keys are kept for exemplars, unless it is they that make the set unusable.
      const { keepsKey } = stream.config.filter;
      const pairs = all ?? (keepsKey && copyAttributes(attributes, onProblem, keepsKey));
      return new BoundSeries(stream, pairs ? attributesOf(forKeeping(pairs)) : UNUSABLE, this);
    });
    return targets.length === 1 ? targets[0]! : new BoundFanOut(targets, this);
  }

  remove(attributes?: Attributes): void {
    // Ignoring them, as a measurement does, would remove the series that has no attributes.
    if (attributes !== undefined && !isAttributeObject(attributes))
      this.reportAttributes(NOT_AN_OBJECT);
    else for (const stream of this.streams) stream.remove(attributes);
  }

  clear(attributes?: unknown): void {
    if (typeof attributes === 'object') this.notice('clear removes every series; remove takes one');
    for (const stream of this.streams) stream.clear();
  }

  startTimer(attributes?: Attributes): (more?: Attributes) => number {
    this.checkBoundsForTimer();
    return startTimer(this, this.descriptor.unit, attributes);
  }

  noticeLateKey(): void {
    this.notice(
      'startTimer copies its attributes, so one that was added later is left out; give it to the function that stops the timer',
    );
  }

  reportAttributes(problem: string): void {
    reportAttributes(this.provider.diagnostics, this.descriptor.name, problem);
  }

  checkBoundsForTimer(): void {
    const { name, unit } = this.descriptor;
    if (timesInSeconds(unit) && TIME_NAME.test(name)) this.checkBoundsForSeconds();
  }

  accept(given: unknown, isAdd: boolean): number | undefined {
    const { descriptor } = this;
    if ((isAdd || this.records) && isPlainValue(given, this.truncates)) return given;
    const { streams } = this;
    if (streams.length === 0 || (!isAdd && !this.records && !this.takesRecordForAdd()))
      return undefined;
    const widest = widestRange(streams);
    // A step that is not finite would spoil a gauge's level for good.
    const range = isAdd && widest === Range.Any ? Range.Finite : widest;
    return acceptValue(given, range, descriptor, this.provider.diagnostics);
  }

  checkHandleContext(context: unknown): void {
    try {
      if (context === null || typeof (context as Context).getValue === 'function') return;
    } catch {
      // It is no context, then.
    }
    this.reportAttributes(
      'a handle takes a context after the value, not attributes; give all of them to bind',
    );
  }

  private get streams(): readonly SyncStream[] {
    const only = this.adder ?? this.recorder;
    return only === undefined ? this.others : [only];
  }

  private measureInAll(
    given: unknown,
    attributes: unknown,
    context: Context | undefined,
    isAdd: boolean,
  ): void {
    const value = this.accept(given, isAdd);
    if (value === undefined) return;
    const { streams } = this;
    for (let i = 0; i < streams.length; i++) {
      const stream = streams[i]!;
      if (isInRange(value, stream.config.range)) stream.measure(value, attributes, context, isAdd);
    }
  }

  /** On a counter `record` can only mean `add`. On an up-down counter it may mean to set. */
  private takesRecordForAdd(): boolean {
    const { type, name } = this.descriptor;
    if (type === InstrumentType.COUNTER) {
      this.notice('a counter has no record, so the value was added; call add');
      return true;
    }
    const problem = `instrument "${name}": an up-down counter has no record, so the value was dropped; call add, or create a gauge, which has both`;
    this.provider.diagnostics.report('measurement', problem);
    return false;
  }

  private checkBoundsForSeconds(): void {
    if (this.streams.some(({ config }) => config.aggregator.bounds === DEFAULT_BOUNDS))
      this.notice(
        "it seems to measure seconds, but has the default buckets, which suit milliseconds; set unit: 's', or advice.explicitBucketBoundaries",
      );
  }

  private notice(problem: string): void {
    this.provider.diagnostics.notice(
      'configuration',
      `instrument "${this.descriptor.name}": ${problem}`,
    );
  }
}
