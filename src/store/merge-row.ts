import { ensureCapacity } from './columns';
import { exemplarsOfRow, type Series } from './series';
import type { SeriesTable } from './series-table';

/** The most exemplars a merged row keeps, unless it has more buckets. */
const MERGED_EXEMPLARS = 20;

/** Adds a row of `source` to a row of `target`. A gauge takes the source's value. */
export function mergeRow(
  target: SeriesTable,
  row: number,
  source: Series,
  sourceRow: number,
): void {
  const { aggregator } = target;
  if (aggregator.isAdditive) addExactly(target, row, source, sourceRow);
  else target.values[row] = source.values[sourceRow]!;
  aggregator.merge(target, row, source, sourceRow);

  target.startTimes[row] = Math.min(target.startTimes[row]!, source.startTimes[sourceRow]!);
  if (row < target.lastSeen.length && sourceRow < source.lastSeen.length) {
    target.lastSeen[row] = Math.max(target.lastSeen[row]!, source.lastSeen[sourceRow]!);
  }
  if (source.exemplars?.has(sourceRow)) {
    const all = [...(target.exemplars?.get(row) ?? []), ...exemplarsOfRow(source, sourceRow)];
    all.sort((a, b) => (b?.time ?? 0) - (a?.time ?? 0));
    const most = Math.max(aggregator.width, MERGED_EXEMPLARS);
    (target.exemplars ??= new Map()).set(row, all.slice(0, most));
  }
}

/**
 * Adds the rows' first numbers and carries the rounding error along, so that a total does not
 * depend on the order of merging. Prometheus takes a fall of one bit for a counter reset. The total
 * holds while its parts are within 15 orders of magnitude of each other.
 */
function addExactly(target: SeriesTable, row: number, source: Series, sourceRow: number): void {
  const at = row * target.aggregator.width;
  const a = target.values[at]!;
  const b = source.values[sourceRow * source.aggregator.width]!;
  const sum = a + b;
  target.values[at] = sum;
  if (!Number.isFinite(sum)) return;

  const partOfB = sum - a;
  let error = a - (sum - partOfB) + (b - partOfB);
  if (sourceRow < source.residuals.length) error += source.residuals[sourceRow]!;
  if (row < target.residuals.length) error += target.residuals[row]!;
  else if (error === 0) return;
  else target.residuals = ensureCapacity(target.residuals, row + 1);
  const rounded = sum + error;
  target.values[at] = rounded;
  target.residuals[row] = error - (rounded - sum);
}
