// When archived rows expire. A row's `lastSeen` is when its member was archived, or 0 if the member
// had removed it. Where series expire, a row that no scrape has shown yet has TTL_NOT_STARTED added, which
// puts it in the future, so that members of any release keep it until its TTL starts.
import type { Series } from '../../store/series';
import { readClocks, stepBetween } from '../storage/host';
import type { Archive, StoredMetric } from '../storage/records';

const TTL_NOT_STARTED = 2 ** 50;

/** The time on the clock of an archive's rows, which later steps of the wall clock do not move. */
export function nowIn({ header }: Archive): number {
  const clocks = readClocks();
  return clocks.wall - stepBetween(header.writtenAt, clocks);
}

/** Whether an archived row is a series in its own right. If not, it only adds to a live one. */
export function isShown(
  { lastSeen }: Series,
  row: number,
  ttlMillis: number,
  now: number,
): boolean {
  return lastSeen[row]! > 0 && now - lastSeen[row]! < ttlMillis;
}

export function hasTtlNotStarted({ metrics }: Archive): boolean {
  return metrics.some(
    ({ info, series }) =>
      info.ttlMillis !== Infinity && series.lastSeen.some((time) => time >= TTL_NOT_STARTED),
  );
}

/** When a row that was not removed came into the archive. */
export function archivedAt({ lastSeen }: Series, row: number): number {
  return lastSeen[row]! % TTL_NOT_STARTED;
}

/** A departed member's series and removed totals, as they enter the archive. */
export function stampedForArchive(
  metric: StoredMetric,
  now: number,
  wasScraped: boolean,
): Series[] {
  const seenAt = (series: Series, time: number): Series => ({
    ...series,
    lastSeen: new Float64Array(series.rowCount).fill(time),
  });
  const isUnscraped = !wasScraped && metric.info.ttlMillis !== Infinity;
  return [
    seenAt(metric.series, isUnscraped ? now + TTL_NOT_STARTED : now),
    ...(metric.removedTotals ?? []).map((series) => seenAt(series, 0)),
  ];
}

/** Archived series as they pass into the next generation, whose clock is `step` ahead. */
export function carriedOver(
  series: Series,
  step: number,
  now: number,
  wasScraped: boolean,
): Series {
  const lastSeen = series.lastSeen.map((time) => {
    if (time >= TTL_NOT_STARTED) return wasScraped ? now : time;
    return time === 0 ? 0 : Math.max(1, time + step);
  });
  return { ...series, lastSeen };
}
