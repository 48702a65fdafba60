import { InstrumentType, INT } from '../../data/metric-data';
import type { Aggregator } from '../../store/aggregators/aggregator';
import { GAUGE } from '../../store/aggregators/scalar';
import type { Diagnostics } from '../../support/diagnostics';
import { type InstrumentDescriptor, isMonotonic } from '../descriptor';

/** Which numbers a stream takes. Each takes everything the one before it does. */
export const enum Range {
  NonNegative,
  Finite,
  Any,
}

export function rangeOf(type: InstrumentType, aggregator: Aggregator): Range {
  if (!isMonotonic(type)) {
    const isGauge = type === InstrumentType.GAUGE || type === InstrumentType.OBSERVABLE_GAUGE;
    return isGauge && aggregator === GAUGE ? Range.Any : Range.Finite;
  }
  return type === InstrumentType.HISTOGRAM && aggregator.hasNegativeBuckets
    ? Range.Finite
    : Range.NonNegative;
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

/** The numbers that at least one of an instrument's streams takes. */
export function widestRange(streams: readonly { config: { range: Range } }[]): Range {
  let widest = streams.length === 0 ? Range.Any : Range.NonNegative;
  for (const { config } of streams) if (config.range > widest) widest = config.range;
  return widest;
}

/** Turns what a caller passed into a number. Returns `undefined`, after reporting, for one to drop. */
export function acceptValue(
  given: unknown,
  range: Range,
  instrument: InstrumentDescriptor,
  diagnostics: Diagnostics,
): number | undefined {
  const value = typeof given === 'bigint' ? Number(given) : given;
  if (typeof value === 'number' && isInRange(value, range))
    return instrument.valueType === INT ? Math.trunc(value) : value;
  diagnostics.report('measurement', `instrument "${instrument.name}": ${faultOf(value)}`);
  return undefined;
}

function faultOf(value: unknown): string {
  if (typeof value === 'number')
    return `a value that is ${Number.isFinite(value) ? 'negative' : 'NaN or infinite'} was dropped`;
  return 'a value that is not a number was dropped; the value is required, and comes before the attributes';
}
