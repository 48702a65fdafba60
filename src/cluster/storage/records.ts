// What members and the archive store.
import { labelText, type Pair } from '../../data/attributes';
import { checkedPairs } from '../../prometheus/naming/labels';
import type { Aggregator } from '../../store/aggregators/aggregator';
import type { MetricInfo, MetricSnapshot } from '../../store/snapshot';
import type { ClockReading } from './host';

export type TextPair = [key: string, text: string];

/**
 * `health` is for the self metrics, which merge like those of instruments. The archive also marks a
 * shared counter's floor as `producer`, so that earlier releases do not add it to a total.
 */
export type Origin = 'instrument' | 'producer' | 'health';

export interface StoredMetric extends MetricSnapshot {
  readonly origin: Origin;
}

export interface MemberHeader {
  readonly startedAt: number;
  /** The value of the member's `worker` label. */
  readonly slot: number;
  readonly resource: readonly TextPair[];
  /** The same for threads of one process. Commit 8534278 writes none. */
  readonly process?: string;
  /** Only in a member's last snapshot. Commits up to fd4e420 write none. */
  readonly leftAt?: number;
}

export interface ArchiveHeader {
  /** Ids of the members whose totals are in this archive. Readers skip any files they still have. */
  readonly absorbed: readonly string[];
  /** Shows how far the wall clock has been stepped since. Commit 8534278 writes none. */
  readonly writtenAt?: ClockReading;
}

export interface Stored<Header> {
  readonly header: Header;
  readonly metrics: readonly StoredMetric[];
}

export type MemberRecord = Stored<MemberHeader>;

/** Its metrics come newest first, each with its own series limit. See last-seen.ts for `lastSeen`. */
export type Archive = Stored<ArchiveHeader>;

/** What tells one metric from another. */
interface Identity {
  readonly origin: Origin;
  readonly info: MetricInfo;
  readonly series: { readonly aggregator: Aggregator };
}

/** The same for a metric in every version of an application. */
export function nameKey({ origin, info }: Identity): string {
  return JSON.stringify([origin, info.untranslated ? '' : info.scope.name, info.descriptor.name]);
}

/**
 * The same for metrics whose series can be added. Their buckets may differ. Where scrapes leave
 * the scope out, its versions show as the same series.
 */
export function groupKey(metric: Identity, showsScope: boolean): string {
  const { scope, descriptor, untranslated } = metric.info;
  const identity: unknown[] = [metric.series.aggregator.kind, descriptor.unit, untranslated];
  if (showsScope && !untranslated) {
    const attributes = textPairs(checkedPairs(scope.attributes));
    identity.push(scope.version ?? '', scope.schemaUrl ?? '', attributes);
  }
  return nameKey(metric) + JSON.stringify(identity);
}

export function textPairs(pairs: readonly Pair[]): TextPair[] {
  return pairs.map(([key, value]) => [key, labelText(value)]);
}

/** An order that every member arrives at alike, and in which a new release comes before the old. */
export function newestFirst(records: readonly MemberRecord[]): MemberRecord[] {
  return records.toSorted(
    (a, b) => b.header.startedAt - a.header.startedAt || a.header.slot - b.header.slot,
  );
}
