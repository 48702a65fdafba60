import type { Series } from '../../store/series';
import type { Task } from '../../support/task';
import { counterBase, type Family, suffixesOf } from '../family';

/**
 * The family name of each family that OpenMetrics can give its own type. It reserves names that the
 * other formats do not: a counter's without `_total`, and `_created`. Where one of those is in use,
 * the family is left out here and written as `unknown`, which keeps its series the same.
 */
export function* typedFamilyNames(families: readonly Family[]): Task<Map<Family, string>> {
  const taken = new Set<string>();
  for (const { name, type } of families) {
    for (const suffix of suffixesOf(type)) taken.add(name + suffix);
    yield;
  }
  const names = new Map<Family, string>();
  for (const family of families) {
    const name = ownName(family);
    if (name === undefined) continue;
    const reserved = name === family.name ? [] : [name];
    if (family.type !== 'gauge' && family.type !== 'info') reserved.push(`${name}_created`);
    if (reserved.some((other) => taken.has(other))) continue;
    for (const other of reserved) taken.add(other);
    names.set(family, name);
    yield;
  }
  return names;
}

function ownName({ name, type, untranslated, groups }: Family): string | undefined {
  if (type === 'counter') return counterBase(name);
  if (type === 'info') return name.slice(0, -'_info'.length);
  // OpenMetrics allows these no negative bound, quantile or sum, and a bridged metric loses no line.
  const keepsEveryLine = type === 'summary' || (type === 'histogram' && untranslated);
  return keepsEveryLine && groups.some(({ series }) => hasNegative(series)) ? undefined : name;
}

function hasNegative({ shape, values }: Series): boolean {
  for (const value of values) if (value < 0 && value > -Infinity) return true;
  return (shape.bounds[0] ?? 0) < 0;
}
