import { byKey, identityText, type Pair } from '../data/attributes';
import { copyAttributes, forKeeping, type ProblemListener } from '../data/copy-attributes';
import { type InstrumentationScope, KEEPS_NAMES } from '../data/metric-data';
import { attributesOf } from '../data/resource';
import { sharedText } from '../data/text';
import { BYTES_PER_SERIES, pairsWithin } from '../store/label-bytes';
import { keptText } from './instruments/describe';
import type { MeterOptions } from './instruments/types';

/** Checks what a meter was asked for with. Equal scopes have equal keys. */
export function describeScope(
  name: unknown,
  version: unknown,
  options: MeterOptions | undefined,
  onProblem: ProblemListener,
): { scope: InstrumentationScope; key: string } {
  const pairs = scopePairs(options?.attributes, onProblem);
  const keepNames = options?.keepNames ?? false;
  if (typeof keepNames !== 'boolean') onProblem('keepNames should be true or false');
  const scope = {
    name: keptText(name, 'name', onProblem),
    version: keptText(version, 'version', onProblem),
    schemaUrl: keptText(options?.schemaUrl, 'schemaUrl', onProblem) || undefined,
    ...(pairs.length > 0 && { attributes: attributesOf(pairs) }),
    ...(keepNames && { [KEEPS_NAMES]: true }),
  };
  if (scope.name === '') onProblem('a meter should have a name');
  const identity = [scope.name, scope.version, scope.schemaUrl ?? '', pairs, Boolean(keepNames)];
  return { scope, key: identityText(identity) };
}

/** They are labels of every series of the meter, so they get what one series does. */
function scopePairs(attributes: unknown, onProblem: ProblemListener): Pair[] {
  const given = forKeeping(copyAttributes(attributes, onProblem) ?? [], sharedText).sort(byKey);
  const pairs = pairsWithin(given, BYTES_PER_SERIES);
  if (pairs.length < given.length) onProblem('attributes past 4 KiB in all were left out');
  return pairs;
}
