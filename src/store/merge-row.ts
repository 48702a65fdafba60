import { withRoom } from './columns';
import {
  bucketOf,
  exemplarsOfRow,
  FIRST_BUCKET,
  FIRST_QUANTILE,
  MAX,
  MIN,
  type Series,
  SUMMARY_COUNT,
} from './series';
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
  const { kind, width } = target.shape;
  if (kind === 'gauge') target.values[row] = source.values[sourceRow]!;
  else addExactly(target, row, source, sourceRow);
  if (width > 1) mergeDistribution(target, row, source, sourceRow);

  target.startTimes[row] = Math.min(target.startTimes[row]!, source.startTimes[sourceRow]!);
  if (row < target.lastSeen.length && sourceRow < source.lastSeen.length) {
    target.lastSeen[row] = Math.max(target.lastSeen[row]!, source.lastSeen[sourceRow]!);
  }
  if (source.exemplars?.has(sourceRow)) {
    const all = [...(target.exemplars?.get(row) ?? []), ...exemplarsOfRow(source, sourceRow)];
    all.sort((a, b) => (b?.time ?? 0) - (a?.time ?? 0));
    (target.exemplars ??= new Map()).set(row, all.slice(0, Math.max(width, MERGED_EXEMPLARS)));
  }
}

/**
 * Adds the rows' first numbers and carries the rounding error along, so that a total does not
 * depend on the order of merging. Prometheus takes a fall of one bit for a counter reset.
 */
function addExactly(target: SeriesTable, row: number, source: Series, sourceRow: number): void {
  const at = row * target.shape.width;
  const a = target.values[at]!;
  const b = source.values[sourceRow * source.shape.width]!;
  const sum = a + b;
  target.values[at] = sum;
  if (!Number.isFinite(sum)) return;

  const partOfB = sum - a;
  let error = a - (sum - partOfB) + (b - partOfB);
  if (sourceRow < source.residuals.length) error += source.residuals[sourceRow]!;
  if (row < target.residuals.length) error += target.residuals[row]!;
  else if (error === 0) return;
  else target.residuals = withRoom(target.residuals, row + 1);
  const rounded = sum + error;
  target.values[at] = rounded;
  target.residuals[row] = error - (rounded - sum);
}

function mergeDistribution(
  target: SeriesTable,
  row: number,
  source: Series,
  sourceRow: number,
): void {
  const { kind, width, bounds, maxSize } = target.shape;
  const sourceBounds = source.shape.bounds;
  const into = target.values;
  const from = source.values;
  const at = row * width;
  const sourceAt = sourceRow * source.shape.width;

  if (kind === 'summary') {
    into[at + SUMMARY_COUNT]! += from[sourceAt + SUMMARY_COUNT]!;
    bounds.forEach((quantile, i) => {
      const position = sourceBounds.indexOf(quantile);
      if (position >= 0)
        into[at + FIRST_QUANTILE + i] = from[sourceAt + FIRST_QUANTILE + position]!;
    });
    return;
  }

  into[at + MIN] = Math.min(into[at + MIN]!, from[sourceAt + MIN]!);
  into[at + MAX] = Math.max(into[at + MAX]!, from[sourceAt + MAX]!);
  if (kind === 'exponential') {
    target.exponentials[row]!.merge(source.exponentials[sourceRow]!, maxSize);
    return;
  }
  // Where bounds differ, a bucket goes to the one holding its upper bound. That keeps the
  // cumulative counts exact at every shared bound, and never too high at the others.
  for (let i = 0; i < sourceBounds.length; i++) {
    const upper = sourceBounds[i]!;
    const bucket = i < bounds.length && bounds[i] === upper ? i : bucketOf(bounds, upper);
    into[at + FIRST_BUCKET + bucket]! += from[sourceAt + FIRST_BUCKET + i]!;
  }
  into[at + width - 1]! += from[sourceAt + source.shape.width - 1]!;
}
