import { performance } from 'node:perf_hooks';
import type { Attributes } from '../../data/attributes';

const MILLIS_PER_UNIT = new Map([
  ['ns', 1e-6],
  ['us', 1e-3],
  ['ms', 1],
  ['min', 6e4],
  ['h', 3.6e6],
  ['d', 8.64e7],
]);

/** Implements `startTimer` for any histogram. */
export function startTimer(
  histogram: { record(value: number, attributes?: Attributes): void },
  unit: string,
  attributes: Attributes | undefined,
): (more?: Attributes) => number {
  const first = joined(attributes, undefined);
  const start = performance.now();
  let elapsed: number | undefined;
  return (more) => {
    if (elapsed === undefined) {
      elapsed = (performance.now() - start) / (MILLIS_PER_UNIT.get(unit) ?? 1000);
      histogram.record(elapsed, more === undefined ? first : joined(first, more));
    }
    return elapsed;
  };
}

function joined(
  first: Attributes | undefined,
  second: Attributes | undefined,
): Attributes | undefined {
  try {
    return { ...first, ...second };
  } catch {
    // A getter threw. Recording meets it again and reports it.
    return second ?? first;
  }
}
