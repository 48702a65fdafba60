import type { Context } from '@opentelemetry/api';
import type { Attributes } from '../../data/attributes';
import { copyAttributes } from '../../data/copy-attributes';
import { attributesOf } from '../../data/resource';
import type { Diagnostics } from '../../support/diagnostics';
import type { InstrumentDescriptor } from '../descriptor';
import { reportAttributes } from '../streams/stream';
import type { SyncStream } from '../streams/sync-stream';
import { BoundFanOut, BoundSeries } from './bound';
import { startTimer } from './timer';
import { isInRange, isPlainValue, type Range, rangeOf, ValueCheck } from './value-range';

// A local constant, because V8 can inline this one and not an import.
const isPlain = isPlainValue;

/** All four synchronous instruments. One class keeps the call sites they share monomorphic. */
export class SdkSyncInstrument {
  /** Set when there is exactly one stream, which is the usual case. */
  private readonly onlyStream: SyncStream | undefined;
  /** The same, if it also `addsDirectly`. */
  private readonly onlySum: SyncStream | undefined;
  private readonly targets: readonly { stream: SyncStream; range: Range }[];
  private readonly check: ValueCheck;
  private readonly truncates: boolean;

  constructor(
    private readonly descriptor: InstrumentDescriptor,
    streams: readonly SyncStream[],
    private readonly provider: { readonly isShutDown: boolean; readonly diagnostics: Diagnostics },
  ) {
    this.onlyStream = streams.length === 1 ? streams[0] : undefined;
    this.onlySum = this.onlyStream?.addsDirectly ? this.onlyStream : undefined;
    this.targets = streams.map((stream) => ({
      stream,
      range: rangeOf(descriptor.type, stream.plan.shape),
    }));
    this.check = new ValueCheck(
      descriptor,
      streams.map(({ plan }) => plan.shape),
      provider.diagnostics,
    );
    this.truncates = this.check.truncates;
  }

  get enabled(): boolean {
    return this.targets.length > 0 && !this.provider.isShutDown;
  }

  add(value: number | bigint, attributes?: Attributes, context?: Context): void {
    const stream = this.onlySum;
    if (stream !== undefined && isPlain(value, this.truncates))
      stream.add(value, attributes, context);
    else this.recordInAll(value, attributes, context);
  }

  record(value: number | bigint, attributes?: Attributes, context?: Context): void {
    const stream = this.onlyStream;
    if (stream !== undefined && isPlain(value, this.truncates))
      stream.record(value, attributes, context);
    else this.recordInAll(value, attributes, context);
  }

  bind(attributes?: Attributes): BoundSeries | BoundFanOut {
    const onProblem = (problem: string): void =>
      reportAttributes(this.provider.diagnostics, this.descriptor.name, problem);
    const targets = this.targets.map(({ stream, range }) => {
      // Dropped keys are kept for exemplars, unless it is they that make the set unusable.
      const { keepsKey } = stream.plan.filter;
      const pairs =
        copyAttributes(attributes, onProblem) ??
        (keepsKey && copyAttributes(attributes, onProblem, keepsKey));
      return {
        series: new BoundSeries(stream, pairs && attributesOf(pairs), this.check),
        range,
      };
    });
    return targets.length === 1 ? targets[0]!.series : new BoundFanOut(targets, this.check);
  }

  remove(attributes?: Attributes): void {
    for (const { stream } of this.targets) stream.remove(attributes);
  }

  clear(): void {
    for (const { stream } of this.targets) stream.clear();
  }

  startTimer(attributes?: Attributes): (more?: Attributes) => number {
    return startTimer(this, this.descriptor.unit, attributes);
  }

  private recordInAll(given: unknown, attributes: unknown, context: Context | undefined): void {
    const { targets } = this;
    if (isPlain(given, this.truncates)) {
      for (let i = 0; i < targets.length; i++)
        targets[i]!.stream.record(given, attributes, context);
      return;
    }
    const value = targets.length === 0 ? undefined : this.check.accept(given);
    if (value === undefined) return;
    for (const { stream, range } of targets)
      if (isInRange(value, range)) stream.record(value, attributes, context);
  }
}
