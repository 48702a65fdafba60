import { isRemoved, type Series } from '../../../store/series';

/** The columns that decide a stream's lines, but for their numbers. */
export type Rows = Pick<
  Series,
  'aggregator' | 'rowCount' | 'removed' | 'pairs' | 'starts' | 'pairIds'
>;

/** The quick test. A table only ever appends, so two copies with as many rows have the same rows. */
export function isSameTable(a: Rows, b: Rows): boolean {
  return (
    a.pairs === b.pairs &&
    a.pairIds === b.pairIds &&
    a.starts === b.starts &&
    a.removed === b.removed &&
    a.rowCount === b.rowCount &&
    a.aggregator === b.aggregator
  );
}

/** Whether both have the same attributes in the same rows, and the same bounds. */
export function sameRows(a: Rows, b: Rows): boolean {
  return (
    a.rowCount === b.rowCount &&
    a.aggregator.hasSameBounds(b.aggregator) &&
    (a.removed === b.removed || sameRemovals(a, b)) &&
    ((a.pairs === b.pairs && a.pairIds === b.pairIds && a.starts === b.starts) || samePairs(a, b))
  );
}

function sameRemovals(a: Rows, b: Rows): boolean {
  for (let row = 0; row < a.rowCount; row++)
    if (isRemoved(a, row) !== isRemoved(b, row)) return false;
  return true;
}

function samePairs(a: Rows, b: Rows): boolean {
  for (let row = 0; row <= a.rowCount; row++) if (a.starts[row] !== b.starts[row]) return false;
  for (let at = 0; at < a.starts[a.rowCount]!; at++) {
    const ofA = a.pairIds[at]!;
    const ofB = b.pairIds[at]!;
    if (a.pairs.keys[ofA] !== b.pairs.keys[ofB] || a.pairs.values[ofA] !== b.pairs.values[ofB])
      return false;
  }
  return true;
}
