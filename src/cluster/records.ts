// What members and the archive store.
import type { Series } from '../store/series';
import type { MetricSnapshot } from '../store/snapshot';

/** `health` is for meterline's own metrics, which merge like those of instruments. */
export type Origin = 'instrument' | 'producer' | 'health';

export interface StoredMetric extends MetricSnapshot {
  readonly origin: Origin;
}

export interface MemberHeader {
  readonly startedAt: number;
  /** The value of the member's `worker` label. */
  readonly slot: number;
  readonly resource: readonly (readonly [key: string, text: string])[];
}

export interface ArchiveHeader {
  /** Members whose totals are in this archive and whose files may still be there. */
  readonly absorbed: readonly string[];
}

export interface Stored<Header> {
  readonly header: Header;
  readonly metrics: readonly StoredMetric[];
}

export type MemberRecord = Stored<MemberHeader>;

/** Its metrics come newest first. A row's `lastSeen` is when its member left, or 0 if it was removed. */
export type Archive = Stored<ArchiveHeader>;

/** Whether a metric outlives its member. */
export function isTotal({ origin, series }: StoredMetric): boolean {
  const { kind } = series.shape;
  return (
    origin !== 'producer' && (kind === 'counter' || kind === 'histogram' || kind === 'exponential')
  );
}

/** The same for a metric in every version of an application. */
export function nameKey({ origin, info }: StoredMetric): string {
  return JSON.stringify([origin, info.scope.name, info.descriptor.name]);
}

/** The same for metrics whose series can be added. Their buckets may differ. */
export function groupKey(metric: StoredMetric): string {
  const { scope, descriptor, untranslated } = metric.info;
  const identity = [
    metric.series.shape.kind,
    descriptor.unit,
    untranslated,
    scope.version,
    scope.schemaUrl,
    scope.attributes,
  ];
  return nameKey(metric) + JSON.stringify(identity);
}

/** Whether an archived row is a series in its own right. If not, it only adds to a live one. */
export function isShown(
  { lastSeen }: Pick<Series, 'lastSeen'>,
  row: number,
  ttlMillis: number,
  now: number,
): boolean {
  return lastSeen[row]! > 0 && now - lastSeen[row]! < ttlMillis;
}

/** An order that every member arrives at alike, and in which a new release comes before the old. */
export function newestFirst(records: readonly MemberRecord[]): MemberRecord[] {
  return records.toSorted(
    (a, b) => b.header.startedAt - a.header.startedAt || a.header.slot - b.header.slot,
  );
}
