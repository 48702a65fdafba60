import type { Context } from '@opentelemetry/api';
import type { SyncStream } from '../streams/sync-stream';
import type { BoundCounter, BoundRecorder } from './types';
import { isInRange, isPlainValue, type Range, type ValueCheck } from './value-range';

// A local constant, because V8 can inline this one and not an import.
const isPlain = isPlainValue;

const UNBOUND = -1;

/** One series of one stream, held as a row number that is renewed when the stream's rows move. */
export class BoundSeries implements BoundCounter, BoundRecorder {
  private row = 0;
  private epoch = UNBOUND;
  private readonly truncates: boolean;

  constructor(
    private readonly stream: SyncStream,
    /** `undefined` if they were unusable. */
    private readonly attributes: object | undefined,
    private readonly check: ValueCheck,
  ) {
    this.truncates = check.truncates;
    // A gauge has no zero to start at, and a delta stream shows only what was measured.
    if (stream.plan.shape.kind !== 'gauge' && !stream.isDelta) this.findRow();
  }

  add(value: number | bigint, context?: Context): void {
    const { stream } = this;
    if (
      this.epoch === stream.epoch &&
      stream.addsDirectly === true &&
      isPlain(value, this.truncates) &&
      stream.skipsExemplar(context)
    ) {
      stream.table.values[this.row]! += value;
    } else {
      this.record(value, context);
    }
  }

  record(value: number | bigint, context?: Context): void {
    const accepted = isPlain(value, this.truncates) ? value : this.check.accept(value);
    if (accepted !== undefined) this.write(accepted, context);
  }

  write(value: number, context: Context | undefined): void {
    const { stream } = this;
    if (this.epoch !== stream.epoch) this.findRow();
    stream.update(this.row, value, this.attributes, context);
  }

  private findRow(): void {
    const { stream, attributes } = this;
    this.row = attributes === undefined ? stream.overflow() : stream.rowFor(attributes, undefined);
    this.epoch = this.stream.epoch;
  }
}

/** The handle of an instrument that has no stream or several. */
export class BoundFanOut implements BoundCounter, BoundRecorder {
  constructor(
    private readonly targets: readonly { series: BoundSeries; range: Range }[],
    private readonly check: ValueCheck,
  ) {}

  add(value: number | bigint, context?: Context): void {
    this.record(value, context);
  }

  record(value: number | bigint, context?: Context): void {
    const accepted = this.targets.length === 0 ? undefined : this.check.accept(value);
    if (accepted === undefined) return;
    for (const { series, range } of this.targets)
      if (isInRange(accepted, range)) series.write(accepted, context);
  }
}
