import { GAUGE } from '../../store/aggregators/scalar';
import { fold, matchRows } from '../../store/fold';
import { BYTES_PER_SERIES } from '../../store/label-bytes';
import { mergeRow } from '../../store/merge-row';
import type { Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import { inBatches, type Task } from '../../support/task';
import type { StoredMetric } from '../storage/records';
import { archivedAt, isShown } from './last-seen';

/** The highest series limit of an archived metric, unless the members' own limit is near or above it. */
const MAX_ARCHIVE_LIMIT = 100_000;

/** A metric's labels may take `BYTES_PER_SERIES` for each series of its limit, and at least this. */
const MIN_BYTES = 32 * 2 ** 20;

interface LimitContext {
  /** The metric's series limit in the previous archive. */
  readonly previousLimit: number;
  /** The same metric in the members that remain. */
  readonly inUse: readonly Series[];
  /** Other variants in the archive that show as the same series. */
  readonly siblings: readonly { series: Series; shows: (row: number) => boolean }[];
  /** When the first of the departed members started. */
  readonly since: number;
  readonly now: number;
}

export interface LimitedMetric {
  /** Its `info.limit` is the limit that was enforced. */
  readonly metric: StoredMetric;
  /** Whether series that were being shown went into the overflow series. */
  readonly hasOverflowed: boolean;
}

/**
 * Limits an archived metric to the most series that members have held together. Beyond that, the
 * oldest that no member uses go into the overflow series, or are dropped if they are hidden. Such a
 * series starts from zero if it comes back.
 */
export function* enforceSeriesLimit(
  { origin, info, overflowed }: StoredMetric,
  table: SeriesTable,
  context: LimitContext,
): Task<LimitedMetric> {
  const { now } = context;
  const least = info.limit === Infinity ? MAX_ARCHIVE_LIMIT : info.limit;
  const wanted = Math.max(context.previousLimit, yield* countHeldTogether(table, context));
  const limit = Math.max(least, Math.min(wanted, Math.max(MAX_ARCHIVE_LIMIT, 2 * info.limit)));

  const all = table.view();
  const excess = {
    series: sizeWithoutOverflow(table) - limit,
    bytes: table.labelBytes - Math.max(MIN_BYTES, limit * BYTES_PER_SERIES),
  };
  let limited = table;
  let hasOverflowed = false;
  if (excess.series > 0 || excess.bytes > 0) {
    const evicted = yield* oldestUnused(table, excess, context);
    limited = table.blank();
    yield* fold(all, limited, { only: (row) => !evicted.has(row) });
    for (const row of evicted) {
      if (!isShown(all, row, info.ttlMillis, now)) continue;
      mergeRow(limited, limited.overflowRow(now), all, row);
      hasOverflowed = true;
      yield;
    }
  }
  const metric = { origin, info: { ...info, limit: limit }, overflowed, series: limited.view() };
  return { metric, hasOverflowed };
}

/** The series of the departed, of those who remain, and of those who left during their lives. */
function* countHeldTogether(table: SeriesTable, { inUse, since, now }: LimitContext): Task<number> {
  const all = table.view();
  const together = new SeriesTable(GAUGE);
  const isRecent = (time: number): boolean => time > since || time === now;
  yield* fold(all, together, { only: (row) => isRecent(archivedAt(all, row)) });
  for (const series of inUse) yield* fold(series, together);
  return sizeWithoutOverflow(together);
}

/** A row that anyone else shows too is never evicted, since that series would fall. */
function* oldestUnused(
  table: SeriesTable,
  excess: { readonly series: number; readonly bytes: number },
  { inUse, siblings }: LimitContext,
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
  let bytes = 0;
  for (const time of Float64Array.from(rowsByTime.keys()).sort()) {
    for (const row of rowsByTime.get(time)!.reverse()) {
      if (oldest.size >= excess.series && bytes >= excess.bytes) return oldest;
      oldest.add(row);
      bytes += table.index.bytesOfRow(row);
      yield;
    }
  }
  return oldest;
}

function sizeWithoutOverflow(table: SeriesTable): number {
  return table.size - (table.findOverflowRow() < 0 ? 0 : 1);
}
