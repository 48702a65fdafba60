import type { InstrumentType } from '../../data/metric-data';
import type { Diagnostics } from '../../support/diagnostics';
import { aString, listOf } from '../../support/options';
import { someBounds } from '../aggregation';
import { type InstrumentDescriptor, KEPT_AT_LIMIT, NEVER_EXPIRES } from '../descriptor';
import type { InstrumentOptions } from './types';
import { areBounds, textOf } from '../../data/checks';
import { DOUBLE, INT } from '../../data/value-type';

const VALID_NAME = /^[a-z][a-z0-9_./-]{0,254}$/i;

/**
 * Checks what an instrument was created with. Faults are reported, not thrown: the caller may be a
 * library whose user cannot mend it.
 */
export function describeInstrument(
  type: InstrumentType,
  givenName: unknown,
  options: InstrumentOptions | undefined,
  diagnostics: Diagnostics,
): InstrumentDescriptor {
  const name = textOf(givenName);
  const report = (problem: string): void =>
    diagnostics.report('configuration', `instrument "${name}": ${problem}`);
  if (!VALID_NAME.test(name)) {
    report(
      'invalid name; it should be a letter followed by up to 254 letters, digits, _, ., / or -',
    );
  }

  let { explicitBucketBoundaries: bounds, attributes: keys } = options?.advice ?? {};
  if (bounds !== undefined && !someBounds.test(bounds)) {
    report(`advice.explicitBucketBoundaries was ignored: it must be ${someBounds.accepts}`);
    bounds = undefined;
  } else if (bounds !== undefined && !areBounds(bounds.filter(Number.isFinite))) {
    report('advice.explicitBucketBoundaries should be strictly ascending and was sorted');
  }
  if (keys !== undefined && !listOf(aString).test(keys)) {
    report('advice.attributes was ignored: it must be an array of strings');
    keys = undefined;
  }
  return {
    name,
    type,
    description: textOf(options?.description),
    unit: textOf(options?.unit),
    valueType: options?.valueType === INT ? INT : DOUBLE,
    advisedBounds: bounds?.slice(),
    advisedKeys: keys?.slice(),
    neverExpires: NEVER_EXPIRES in Object(options),
    keptAtLimit: (options as { [KEPT_AT_LIMIT]?: readonly string[] } | undefined)?.[KEPT_AT_LIMIT],
  };
}
