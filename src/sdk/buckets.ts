import { anInteger, checkOptions, required, type Rule } from '../support/options';

const aCount = required(anInteger(1, 10_000));

/**
 * `count` bucket bounds from `start`, `width` apart. The same numbers as prom-client's function.
 *
 * @example `linearBuckets(0, 10, 3)` is `[0, 10, 20]`.
 */
export function linearBuckets(start: number, width: number, count: number): number[] {
  const rules = { start: aNumberAbove(-Infinity), width: aNumberAbove(0), count: aCount };
  checkOptions('linearBuckets', { start, width, count }, rules);
  return Array.from({ length: count }, (_, i) => start + i * width);
}

/**
 * `count` bucket bounds from `start`, each `factor` times the one before. The same numbers as
 * prom-client's function.
 *
 * @example `exponentialBuckets(1, 2, 3)` is `[1, 2, 4]`.
 */
export function exponentialBuckets(start: number, factor: number, count: number): number[] {
  const rules = { start: aNumberAbove(0), factor: aNumberAbove(1), count: aCount };
  checkOptions('exponentialBuckets', { start, factor, count }, rules);
  const bounds = [start];
  // Step by step: a power rounds differently, and would change the `le` labels of a migrant.
  while (bounds.length < count) bounds.push(bounds.at(-1)! * factor);
  return bounds;
}

function aNumberAbove(floor: number): Rule {
  return required({
    accepts: floor === -Infinity ? 'a finite number' : `a finite number above ${floor}`,
    test: (value) => Number.isFinite(value) && (value as number) > floor,
  });
}
