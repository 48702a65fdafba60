import { ensureCapacity } from './columns';
import { isRemoved, pairsOfRow } from './series';
import { sizeOfTable, type SeriesTable } from './series-table';
import type { Task } from '../support/task';

const BATCH_ROWS = 128;

/** Removed labels up to this size are not worth a rebuilding by themselves. */
const TOLERATED_BYTES = 1024 * 1024;

/** Whether most of a table's rows, or most of its labels' bytes, are removed ones. */
export function isMostlyRemoved({ index, size, labelBytes, removedBytes }: SeriesTable): boolean {
  return index.rowCount > size * 2 || removedBytes > labelBytes + TOLERATED_BYTES;
}

/**
 * A table without the removed rows, and without the pairs that only they used. `table` may change
 * in any way between steps: the index is built gradually, and the values move in the last step.
 */
export function* compacted(table: SeriesTable): Task<SeriesTable> {
  const compact = table.blank();
  const { rows, pairIds } = sizeOfTable(table.index);
  compact.reserve({ rows: table.size, pairIds: Math.ceil((pairIds * table.size) / rows) });
  /** A series that is removed and made again meanwhile has two rows; the later one counts. */
  const sourceRows: number[] = [];
  for (let row = 0; row < table.index.rowCount; row++) {
    if (!isRemoved(table, row)) sourceRows[compact.rowOf(pairsOfRow(table.index, row), 0)] = row;
    if (row % BATCH_ROWS === BATCH_ROWS - 1) yield;
  }
  sourceRows.forEach((sourceRow, row) => {
    if (isRemoved(table, sourceRow)) compact.removeRow(row);
    else copyRow(table, sourceRow, compact, row);
  });
  return compact;
}

function copyRow(source: SeriesTable, sourceRow: number, target: SeriesTable, row: number): void {
  const { width, exponential } = source.aggregator;
  for (let i = 0; i < width; i++)
    target.values[row * width + i] = source.values[sourceRow * width + i]!;
  target.startTimes[row] = source.startTimes[sourceRow]!;
  if (target.lastSeen.length > 0) target.lastSeen[row] = source.lastSeen[sourceRow]!;
  if (sourceRow < source.drift.length) {
    target.drift = ensureCapacity(target.drift, row + 1);
    target.drift[row] = source.drift[sourceRow]!;
  }
  // A copy, because a snapshot may still be reading the old table.
  if (exponential) target.exponentials[row] = source.exponentials[sourceRow]!.copy();
  const exemplars = source.exemplars?.get(sourceRow);
  if (exemplars !== undefined) (target.exemplars ??= new Map()).set(row, exemplars);
}
