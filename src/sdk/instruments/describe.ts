import {
  areBounds,
  DOUBLE,
  type InstrumentationScope,
  InstrumentType,
  INT,
  keepsNames,
  textOf,
} from '../../data/metric-data';
import type { ProblemListener } from '../../data/copy-attributes';
import { sharedText } from '../../data/text';
import { aString, listOf } from '../../support/options';
import { someBounds } from '../aggregation';
import {
  type Advice,
  type InstrumentDescriptor,
  KEPT_AT_LIMIT,
  NEVER_EXPIRES,
} from '../descriptor';
import type { InstrumentOptions } from './types';

const VALID_NAME = /^[a-z][a-z0-9_./-]{0,254}$/i;
const VALID_PROMETHEUS_NAME = /^[a-z_:][a-z0-9_:]*$/i;

/** prom-client's default buckets, which a histogram that moves must keep. */
const PROM_CLIENT_BOUNDS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

const NO_ADVICE: Advice = {
  bounds: undefined,
  keys: undefined,
  neverExpires: false,
  keptAtLimit: undefined,
};

const MAX_TEXT_LENGTH = 1024;
const MAX_DESCRIPTION_LENGTH = 16_384;

const GIVE_BOUNDS = 'give advice: { explicitBucketBoundaries }';
const GIVE_CALLBACK = 'create an observable instrument with a callback';

/** Options of prom-client, and slips, that would change the result if they had any effect. */
const REMEDIES = new Map([
  ['help', 'give description'],
  ['buckets', GIVE_BOUNDS],
  ['boundaries', GIVE_BOUNDS],
  ['explicitBucketBoundaries', GIVE_BOUNDS],
  ['percentiles', 'record a histogram, and take quantiles in the query'],
  ['collect', GIVE_CALLBACK],
  ['callback', GIVE_CALLBACK],
  ['aggregator', "give the cluster's mergeGauges"],
]);

interface OwnOptions extends InstrumentOptions {
  readonly [NEVER_EXPIRES]?: unknown;
  readonly [KEPT_AT_LIMIT]?: readonly string[];
}

/**
 * Checks what an instrument was created with. Faults are reported, not thrown: the caller may be a
 * library whose user cannot mend it.
 */
export function describeInstrument(
  scope: InstrumentationScope,
  type: InstrumentType,
  givenName: unknown,
  options: OwnOptions | undefined,
  onProblem: ProblemListener,
): InstrumentDescriptor {
  const name = keptText(givenName, 'name', onProblem);
  if (!VALID_NAME.test(name) && !(keepsNames(scope) && VALID_PROMETHEUS_NAME.test(name))) {
    onProblem(
      'invalid name; it should be a letter followed by up to 254 letters, digits, _, ., / or -',
    );
  }
  const descriptor = {
    name,
    description: keptText(options?.description, 'description', onProblem, MAX_DESCRIPTION_LENGTH),
    type,
    unit: keptText(options?.unit, 'unit', onProblem),
    valueType: options?.valueType === INT ? INT : DOUBLE,
  };
  let advice = options === undefined || options === null ? undefined : adviceOf(options, onProblem);
  if (type === InstrumentType.HISTOGRAM && keepsNames(scope) && advice?.bounds === undefined)
    advice = { ...(advice ?? NO_ADVICE), bounds: PROM_CLIENT_BOUNDS };
  return advice === undefined ? descriptor : { ...descriptor, advice };
}

/** A text that will be held for good: cut to a length, and loose from any longer string. */
export function keptText(
  given: unknown,
  what: string,
  onProblem: ProblemListener,
  maxLength: number = MAX_TEXT_LENGTH,
): string {
  const text = textOf(given);
  if (text.length <= maxLength) return sharedText(text);
  onProblem(`the ${what} was cut to ${maxLength} characters`);
  return sharedText(text.slice(0, maxLength));
}

function adviceOf(options: OwnOptions, onProblem: ProblemListener): Advice | undefined {
  if (typeof options !== 'object') {
    onProblem('options must be an object, such as { description }, and were ignored');
    return undefined;
  }
  tellIdleOptions(options, '', onProblem);
  let { explicitBucketBoundaries: bounds, attributes: keys } = options.advice ?? {};
  if (options.advice !== undefined) tellIdleOptions(options.advice, 'advice.', onProblem);
  if (bounds !== undefined && !areBounds(bounds)) {
    if (!someBounds.test(bounds)) {
      onProblem(`advice.explicitBucketBoundaries was ignored: it must be ${someBounds.accepts}`);
      bounds = undefined;
    } else if (!areBounds(bounds.filter(Number.isFinite))) {
      onProblem('advice.explicitBucketBoundaries should be strictly ascending and was sorted');
    }
  }
  if (keys !== undefined && !listOf(aString).test(keys)) {
    onProblem('advice.attributes was ignored: it must be an array of strings');
    keys = undefined;
  }
  const neverExpires = NEVER_EXPIRES in options;
  const keptAtLimit = options[KEPT_AT_LIMIT];
  if ((bounds ?? keys ?? keptAtLimit) === undefined && !neverExpires) return undefined;
  return { bounds: bounds?.slice(), keys: keys?.map(sharedText), neverExpires, keptAtLimit };
}

function tellIdleOptions(options: object, path: string, onProblem: ProblemListener): void {
  for (const option in options) {
    const remedy = REMEDIES.get(option);
    if (remedy !== undefined && path + option !== 'advice.explicitBucketBoundaries')
      onProblem(`the option ${path}${option} has no effect; ${remedy}`);
  }
}
