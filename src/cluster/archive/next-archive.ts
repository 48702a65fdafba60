import { fold } from '../../store/fold';
import type { Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { Task } from '../../support/task';
import type { MergeRules } from '../merge/merge-rules';
import { sharedFloors } from '../merge/shared-totals';
import { type ClockReading, stepBetween } from '../storage/host';
import {
  type Archive,
  groupKey,
  type MemberRecord,
  nameKey,
  newestFirst,
  type StoredMetric,
} from '../storage/records';
import { enforceSeriesLimit, type LimitedMetric } from './archive-limit';
import { carriedOver, isShown, stampedForArchive } from './last-seen';

/** How many versions of one metric (other buckets, unit or scope version) are kept apart. */
const MAX_VARIANTS = 4;

/** What goes into the next generation of the archive. */
export interface ArchiveInputs {
  readonly archive: Archive;
  readonly departed: readonly MemberRecord[];
  readonly remaining: readonly MemberRecord[];
  readonly clocks: ClockReading;
  /** Whether a scrape is showing all this, so that the rows' TTL may start. */
  readonly wasScraped: boolean;
}

interface Variant {
  readonly metric: StoredMetric;
  readonly table: SeriesTable;
  overflowed: number;
  /** Its series limit in the previous archive, or 0. */
  previousLimit: number;
}

/** The archive's metrics with the totals of the departed added, each within its series limit. */
export function* nextArchiveMetrics(
  { archive, departed, remaining, clocks, wasScraped }: ArchiveInputs,
  rules: MergeRules,
): Task<LimitedMetric[]> {
  const now = clocks.wall;
  const inUse = new Map<string, Series[]>();
  for (const metric of rules.totalsOf(remaining)) {
    const key = rules.keyOf(metric);
    inUse.set(key, [...(inUse.get(key) ?? []), metric.series]);
    yield;
  }

  const variantsByName = new Map<string, Variant[]>();
  const add = function* (
    metric: StoredMetric,
    sources: readonly Series[],
    previousLimit: number,
  ): Task {
    if (sources.every(({ size }) => size === 0)) return;
    const variants = variantsByName.get(nameKey(metric)) ?? [];
    variantsByName.set(nameKey(metric), variants);
    const variant = variantFor(metric, variants, rules, inUse.has(rules.keyOf(metric)));
    if (variant === undefined) return;
    variant.overflowed += metric.overflowed;
    variant.previousLimit = Math.max(variant.previousLimit, previousLimit);
    for (const series of sources) yield* fold(series, variant.table);
  };
  // The departed first, then the previous archive. Rows with the same labels are summed.
  for (const metric of rules.totalsOf(newestFirst(departed)))
    yield* add(metric, stampedForArchive(metric, now, wasScraped), 0);
  const step = stepBetween(archive.header.writtenAt, clocks);
  for (const metric of rules.totalsOf([archive])) {
    const { info, series } = metric;
    const previousLimit = info.limit === Infinity ? series.size : info.limit;
    yield* add(metric, [carriedOver(series, step, now, wasScraped)], previousLimit);
  }

  const since = Math.min(...departed.map(({ header }) => header.startedAt));
  const results: LimitedMetric[] = [];
  for (const variants of variantsByName.values()) {
    for (const { metric, table, overflowed, previousLimit } of variants) {
      const key = rules.keyOf(metric);
      const siblings = variants
        .filter((other) => other.table !== table && rules.keyOf(other.metric) === key)
        .map((other) => {
          const series = other.table.view();
          const { ttlMillis } = other.metric.info;
          return { series, shows: (row: number) => isShown(series, row, ttlMillis, now) };
        });
      const context = { previousLimit, inUse: inUse.get(key) ?? [], siblings, since, now };
      results.push(yield* enforceSeriesLimit({ ...metric, overflowed }, table, context));
    }
  }
  for (const metric of (yield* sharedFloors(remaining, departed, archive, rules)).values())
    results.push({ metric, hasOverflowed: false });
  return results;
}

/**
 * Metrics come newest first, so it is the oldest variants that exceed `MAX_VARIANTS`. One is folded into a
 * variant that shows as the same series. If there is none it goes, as adding it would make a jump,
 * unless a member still has it, whose series would fall.
 */
function variantFor(
  metric: StoredMetric,
  variants: Variant[],
  rules: MergeRules,
  isInUse: boolean,
): Variant | undefined {
  const { aggregator } = metric.series;
  const sameVersion = variants.filter(
    (variant) => groupKey(variant.metric, true) === groupKey(metric, true),
  );
  // Totals with and without fine buckets stay apart, or the latter could cost the former theirs.
  const exact = sameVersion.find(
    ({ table }) =>
      table.aggregator.hasSameBounds(aggregator) &&
      table.aggregator.constructor === aggregator.constructor,
  );
  if (exact !== undefined) return exact;
  if (variants.length >= MAX_VARIANTS) {
    const alike = variants.filter((one) => rules.keyOf(one.metric) === rules.keyOf(metric));
    const target =
      alike.findLast(({ table }) => table.aggregator.hasSameBounds(aggregator)) ?? alike.at(-1);
    if (target !== undefined || !isInUse) return target;
  }
  const table = new SeriesTable(aggregator, { expires: true });
  variants.push({ metric, table, overflowed: 0, previousLimit: 0 });
  return variants.at(-1);
}
