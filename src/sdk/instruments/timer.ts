import { performance } from 'node:perf_hooks';
import type { Attributes } from '../../data/attributes';
import { isAttributeObject } from '../../data/copy-attributes';

const MILLIS_PER_UNIT = new Map([
  ['ns', 1e-6],
  ['us', 1e-3],
  ['ms', 1],
  ['min', 6e4],
  ['h', 3.6e6],
  ['d', 8.64e7],
]);

export function timesInSeconds(unit: string): boolean {
  return !MILLIS_PER_UNIT.has(unit);
}

/** Implements `startTimer` for any histogram. `onLateKey` hears of attributes that were added meanwhile. */
export function startTimer(
  histogram: { record(value: number, attributes?: Attributes): void },
  unit: string,
  attributes: Attributes | undefined,
  onLateKey?: () => void,
): (more?: Attributes) => number {
  const first = joined(attributes, undefined);
  const start = performance.now();
  let elapsed: number | undefined;
  return (more) => {
    if (elapsed === undefined) {
      elapsed = (performance.now() - start) / (MILLIS_PER_UNIT.get(unit) ?? 1000);
      const all = more === undefined ? first : joined(first, more);
      histogram.record(elapsed, all);
      if (hasKeyBeyond(attributes, all)) onLateKey?.();
    }
    return elapsed;
  };
}

function hasKeyBeyond(
  attributes: Attributes | undefined,
  recorded: Attributes | undefined,
): boolean {
  try {
    for (const key in attributes)
      if (!(key in recorded!) && Object.hasOwn(attributes, key)) return true;
  } catch {
    // They are no attributes, which recording has reported.
  }
  return false;
}

function joined(
  first: Attributes | undefined,
  second: Attributes | undefined,
): Attributes | undefined {
  // Spreading would make keys of a string's positions. Recording reports what is passed on.
  if (first !== undefined && !isAttributeObject(first)) return first;
  if (second !== undefined && !isAttributeObject(second)) return second;
  try {
    return { ...first, ...second };
  } catch {
    // A getter threw. Recording meets it again and reports it.
    return second ?? first;
  }
}
