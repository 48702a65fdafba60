import { fold, matchRows } from '../store/fold';
import { mergeRow } from '../store/merge-row';
import { type Series, shapeOf } from '../store/series';
import { SeriesTable } from '../store/series-table';
import { inBatches, type Task } from '../support/task';
import { archivedAt, isShown } from './ages';
import type { StoredMetric } from './records';

/** Past the cardinality limit, a metric's room grows to no more than these. */
const MAX_ROOM_IN_LIMITS = 32;
const MAX_ROOM = 100_000;

interface Context {
  /** The room that the metric had before. */
  readonly room: number;
  /** The same metric in the members that remain. */
  readonly inUse: readonly Series[];
  /** Other variants in the archive that show as the same series. */
  readonly siblings: readonly { series: Series; shows: (row: number) => boolean }[];
  /** When the first of the departed members started. */
  readonly since: number;
  readonly now: number;
}

export interface Fitted {
  /** Its limit is its room. */
  readonly metric: StoredMetric;
  /** Whether series that were being shown went into the overflow series. */
  readonly hasFolded: boolean;
}

/** Keeps an archived metric within its room: the most series that members have held together. */
export function* fitted(
  { origin, info, overflowed }: StoredMetric,
  table: SeriesTable,
  context: Context,
): Task<Fitted> {
  const { limit, ttlMillis } = info;
  const { now } = context;
  const cap = Math.min(limit * MAX_ROOM_IN_LIMITS, MAX_ROOM);
  const together = limit < cap ? yield* countHeldTogether(table, context) : 0;
  const room = Math.max(limit, Math.min(Math.max(context.room, together), cap));

  const all = table.view();
  const excess = sizeWithoutOverflow(table) - room;
  let kept = table;
  let hasFolded = false;
  if (excess > 0) {
    const evicted = yield* oldestUnused(table, excess, context);
    kept = table.blank();
    yield* fold(all, kept, { only: (row) => !evicted.has(row) });
    for (const row of evicted) {
      if (!isShown(all, row, ttlMillis, now)) continue;
      mergeRow(kept, kept.overflowRow(now), all, row);
      hasFolded = true;
      yield;
    }
  }
  const metric = { origin, info: { ...info, limit: room }, overflowed, series: kept.view() };
  return { metric, hasFolded };
}

/** The series of the departed, of those who remain, and of those who left during their lives. */
function* countHeldTogether(table: SeriesTable, { inUse, since, now }: Context): Task<number> {
  const all = table.view();
  const together = new SeriesTable(shapeOf('gauge'));
  const isRecent = (time: number): boolean => time > since || time === now;
  yield* fold(all, together, { only: (row) => isRecent(archivedAt(all, row)) });
  for (const series of inUse) yield* fold(series, together);
  return sizeWithoutOverflow(together);
}

/** A row that anyone else shows too is never evicted, since that series would fall. */
function* oldestUnused(
  table: SeriesTable,
  count: number,
  { inUse, siblings }: Context,
): Task<Set<number>> {
  const pinned = new Set([table.findOverflowRow()]);
  for (const series of inUse) yield* matchRows(series, table, (_, found) => pinned.add(found));
  for (const { series, shows } of siblings)
    yield* matchRows(series, table, (row, found) => shows(row) && pinned.add(found));

  // Rows that were archived together share a time, so there are few times to sort.
  const { rowCount, lastSeen } = table.view();
  const rowsByTime = new Map<number, number[]>();
  yield* inBatches(rowCount, (from, to) => {
    for (let row = from; row < to; row++) {
      if (pinned.has(row)) continue;
      const rows = rowsByTime.get(lastSeen[row]!) ?? [];
      rowsByTime.set(lastSeen[row]!, rows);
      rows.push(row);
    }
  });
  const oldest = new Set<number>();
  for (const time of Float64Array.from(rowsByTime.keys()).sort()) {
    const rows = rowsByTime.get(time)!.reverse();
    yield* inBatches(Math.min(rows.length, count - oldest.size), (from, to) =>
      rows.slice(from, to).forEach((row) => oldest.add(row)),
    );
  }
  return oldest;
}

function sizeWithoutOverflow(table: SeriesTable): number {
  return table.size - (table.findOverflowRow() < 0 ? 0 : 1);
}
