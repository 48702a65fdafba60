import { OVERFLOW_KEY } from '../../data/attributes';
import type { Family } from '../../prometheus/families/family';
import { eachRow } from '../../store/series';
import { inBatches, type Task } from '../../support/task';
import type { Overflow } from '../protocol';
import { labelSpreads } from './label-spread';
import { attributeOf, SeriesSetSum } from './totals';
import { shortened, TopK } from './truncate';

const MAX_OVERFLOWS = 20;

/** The metrics that have sent the most to their overflow series, each with its widest label. */
export function* overflowsOf(families: readonly Family[]): Task<Overflow[]> {
  const top = new TopK<Family>(MAX_OVERFLOWS, (a, b) => a.overflowed > b.overflowed);
  yield* inBatches(families.length, (from, to) => {
    for (let i = from; i < to; i++) if (families[i]!.overflowed > 0) top.offer(families[i]!);
  });
  const overflows: Overflow[] = [];
  for (const { name, overflowed, groups, streams } of top.items) {
    const seriesSet = new SeriesSetSum();
    for (const { series } of streams) {
      yield* eachRow(series, (row) => {
        if (attributeOf(series, row, OVERFLOW_KEY) !== '') seriesSet.add(series, row);
      });
    }
    const [widest] = yield* labelSpreads(groups);
    const label = widest && { name: shortened(widest.name), distinct: widest.distinct };
    overflows.push({ metric: name, overflowed, seriesSet, label });
  }
  return overflows;
}
