import { fold, matchRows } from '../store/fold';
import { mergeRow } from '../store/merge-row';
import { sameBounds, type Series } from '../store/series';
import { SeriesTable } from '../store/series-table';
import type { Task } from '../support/task';
import {
  type Archive,
  groupKey,
  isShown,
  isTotal,
  type MemberRecord,
  nameKey,
  newestFirst,
  type StoredMetric,
} from './records';

/** How many versions of one metric (other buckets, unit or scope version) are kept apart. */
const MAX_VARIANTS = 4;

interface Variant {
  readonly metric: StoredMetric;
  readonly table: SeriesTable;
  overflowed: number;
}

/** The archive's metrics with the totals of `departed` added, kept within the cardinality limit. */
export function* archivedMetrics(
  archive: Archive,
  departed: readonly MemberRecord[],
  remaining: readonly MemberRecord[],
  showsScope: boolean,
): Task<StoredMetric[]> {
  const now = Date.now();
  const variantsByName = new Map<string, Variant[]>();
  const add = function* (metric: StoredMetric, sources: readonly Series[]): Task {
    const variant = sources.some(({ size }) => size > 0)
      ? variantFor(metric, variantsByName, showsScope)
      : undefined;
    if (variant === undefined) return;
    variant.overflowed += metric.overflowed;
    for (const series of sources) yield* fold(series, variant.table);
  };
  for (const metric of newestFirst(departed).flatMap(({ metrics }) => metrics.filter(isTotal))) {
    yield* add(metric, [
      seenAt(metric.series, now),
      ...(metric.removedTotals ?? []).map((series) => seenAt(series, 0)),
    ]);
  }
  for (const metric of archive.metrics) yield* add(metric, [metric.series]);

  const inUse = new Map<string, Series[]>();
  for (const metric of remaining.flatMap(({ metrics }) => metrics.filter(isTotal))) {
    const key = groupKey(metric);
    inUse.set(key, [...(inUse.get(key) ?? []), metric.series]);
    yield;
  }
  const metrics: StoredMetric[] = [];
  for (const { metric, table, overflowed } of [...variantsByName.values()].flat()) {
    const series = yield* withinLimit(table, metric, inUse.get(groupKey(metric)) ?? [], now);
    metrics.push({ origin: metric.origin, info: metric.info, overflowed, series });
  }
  return metrics;
}

function seenAt(series: Series, time: number): Series {
  return { ...series, lastSeen: new Float64Array(series.rowCount).fill(time) };
}

/**
 * Metrics come newest first, so it is the oldest variants that find no room. One is folded into a
 * variant that shows as the same series; if there is none it goes, as adding it would make a jump.
 */
function variantFor(
  metric: StoredMetric,
  variantsByName: Map<string, Variant[]>,
  showsScope: boolean,
): Variant | undefined {
  const { shape } = metric.series;
  const variants = variantsByName.get(nameKey(metric)) ?? [];
  variantsByName.set(nameKey(metric), variants);
  const sameGroup = variants.filter((variant) => groupKey(variant.metric) === groupKey(metric));
  const exact = sameGroup.find(({ table }) => sameBounds(table.shape, shape));
  if (exact !== undefined) return exact;
  if (variants.length < MAX_VARIANTS) {
    variants.push({ metric, table: new SeriesTable(shape, { expires: true }), overflowed: 0 });
    return variants.at(-1);
  }
  const canTake = (variant: Variant): boolean =>
    variant.table.shape.kind === shape.kind &&
    variant.metric.info.descriptor.unit === metric.info.descriptor.unit;
  return sameGroup.at(-1) ?? (showsScope ? undefined : variants.findLast(canTake));
}

/**
 * Evicts the rows that were seen longest ago, into the overflow series if they were being shown.
 * A row that a remaining member has too is never evicted, since that series would fall.
 */
function* withinLimit(
  table: SeriesTable,
  { info }: StoredMetric,
  inUse: readonly Series[],
  now: number,
): Task<Series> {
  const all = table.view();
  const overflowRow = table.findOverflowRow();
  const excess = all.size - (overflowRow < 0 ? 0 : 1) - info.limit;
  if (excess <= 0) return all;

  const pinned = new Set([overflowRow]);
  for (const series of inUse)
    yield* matchRows(series, table, (_row, archivedRow) => pinned.add(archivedRow));
  const rows = Array.from({ length: all.rowCount }, (_, row) => row).filter(
    (row) => !pinned.has(row),
  );
  const evicted = new Set(
    rows.sort((a, b) => all.lastSeen[a]! - all.lastSeen[b]! || b - a).slice(0, excess),
  );

  const kept = table.blank();
  yield* fold(all, kept, { only: (row) => !evicted.has(row) });
  for (const row of evicted) {
    if (isShown(all, row, info.ttlMillis, now)) mergeRow(kept, kept.overflowRow(now), all, row);
    yield;
  }
  return kept.view();
}
