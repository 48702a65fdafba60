import { labelText } from '../../data/attributes';
import type { SeriesGroup } from '../../prometheus/families/family';
import { eachRow } from '../../store/series';
import { inBatches, type Task } from '../../support/task';
import type { LabelSpread } from '../protocol';
import { shortened } from './truncate';

const MAX_EXAMPLES = 3;
const MAX_EXAMPLE_LENGTH = 60;

interface LabelCount {
  distinct: number;
  readonly examples: string[];
  readonly seen: Set<string>;
}

/** How many values each label has among the series that are shown now, the most first. */
export function* labelSpreads(groups: readonly SeriesGroup[]): Task<LabelSpread[]> {
  const tallies = new Map<string, LabelCount>();
  const count = (name: string, value: string): void => {
    if (value === '') return;
    let tally = tallies.get(name);
    if (tally === undefined)
      tallies.set(name, (tally = { distinct: 0, examples: [], seen: new Set() }));
    // Within one group no two pairs render alike, so its values need not be remembered.
    if (groups.length > 1) {
      if (tally.seen.has(value)) return;
      tally.seen.add(value);
    }
    if (tally.distinct++ < MAX_EXAMPLES) tally.examples.push(shortened(value, MAX_EXAMPLE_LENGTH));
  };

  for (const { series, nameOf, constant } of groups) {
    const { pairs, pairCount, starts, pairIds } = series;
    // The dictionary also holds the pairs of series that have gone.
    const isUsed = new Uint8Array(pairCount);
    yield* eachRow(series, (row) => {
      for (let at = starts[row]!; at < starts[row + 1]!; at++) isUsed[pairIds[at]!] = 1;
    });
    yield* inBatches(pairCount, (from, to) => {
      for (let pair = from; pair < to; pair++)
        if (isUsed[pair] === 1) count(nameOf(pairs.keys[pair]!), labelText(pairs.values[pair]!));
    });
    for (const [name, value] of constant) count(name, value);
  }
  return Array.from(tallies, ([name, { distinct, examples }]) => ({
    name,
    distinct,
    examples,
  })).sort((a, b) => b.distinct - a.distinct);
}
