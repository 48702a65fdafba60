import { InstrumentType } from '../../data/metric-data';
import type { Shape } from '../../store/series';
import type { Diagnostics } from '../../support/diagnostics';
import { type InstrumentDescriptor, isMonotonic } from '../descriptor';
import { INT } from '../../data/value-type';

/** Which numbers a stream takes. Each takes everything the one before it does. */
export const enum Range {
  NonNegative,
  Finite,
  Any,
}

export function rangeOf(type: InstrumentType, shape: Shape): Range {
  if (!isMonotonic(type)) {
    const isGauge = type === InstrumentType.GAUGE || type === InstrumentType.OBSERVABLE_GAUGE;
    return isGauge && shape.kind === 'gauge' ? Range.Any : Range.Finite;
  }
  const reachesBelowZero = shape.kind === 'exponential' || (shape.bounds[0] ?? 0) < 0;
  return type === InstrumentType.HISTOGRAM && reachesBelowZero ? Range.Finite : Range.NonNegative;
}

export function isInRange(value: number, range: Range): boolean {
  return range === Range.Any || (Number.isFinite(value) && (value >= 0 || range === Range.Finite));
}

/** Whether every stream takes `value` as it is: the test that lets the usual case skip all others. */
export function isPlainValue(value: unknown, truncates: boolean): value is number {
  return (
    typeof value === 'number' &&
    value >= 0 &&
    value < Infinity &&
    (truncates === false || value % 1 === 0)
  );
}

/** Turns what a caller passed into a number that at least one of an instrument's streams takes. */
export class ValueCheck {
  readonly truncates: boolean;
  private readonly range: Range;

  constructor(
    private readonly instrument: InstrumentDescriptor,
    shapes: readonly Shape[],
    private readonly diagnostics: Diagnostics,
  ) {
    this.truncates = instrument.valueType === INT;
    const ranges = shapes.map((shape) => rangeOf(instrument.type, shape));
    this.range = ranges.length === 0 ? Range.Any : Math.max(...ranges);
  }

  /** Gives `undefined`, after reporting, for a value to drop. */
  accept(given: unknown): number | undefined {
    const value = typeof given === 'bigint' ? Number(given) : given;
    if (typeof value === 'number' && isInRange(value, this.range))
      return this.truncates ? Math.trunc(value) : value;
    const fault =
      typeof value !== 'number'
        ? 'not a number'
        : Number.isFinite(value)
          ? 'negative'
          : 'NaN or infinite';
    this.diagnostics.report(
      'measurement',
      `instrument "${this.instrument.name}": a value that is ${fault} was dropped`,
    );
    return undefined;
  }
}
