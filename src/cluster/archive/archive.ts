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
import { arriving, carriedOver, isShown } from './ages';
import { fitted, type Fitted } from './archive-limit';

/** How many versions of one metric (other buckets, unit or scope version) are kept apart. */
const MAX_VARIANTS = 4;

/** What goes into the next generation of the archive. */
export interface Archiving {
  readonly archive: Archive;
  readonly departed: readonly MemberRecord[];
  readonly remaining: readonly MemberRecord[];
  readonly clocks: ClockReading;
  /** Whether a scrape is showing all this, so that the rows' ages may start. */
  readonly wasScraped: boolean;
}

interface Variant {
  readonly metric: StoredMetric;
  readonly table: SeriesTable;
  overflowed: number;
  /** The room that it had in the archive. */
  room: number;
}

/** The archive's metrics with the totals of the departed added, each kept within its room. */
export function* archivedMetrics(
  { archive, departed, remaining, clocks, wasScraped }: Archiving,
  rules: MergeRules,
): Task<Fitted[]> {
  const now = clocks.wall;
  const inUse = new Map<string, Series[]>();
  for (const metric of rules.totalsOf(remaining)) {
    const key = rules.keyOf(metric);
    inUse.set(key, [...(inUse.get(key) ?? []), metric.series]);
    yield;
  }

  const variantsByName = new Map<string, Variant[]>();
  const add = function* (metric: StoredMetric, sources: readonly Series[], room: number): Task {
    if (sources.every(({ size }) => size === 0)) return;
    const variants = variantsByName.get(nameKey(metric)) ?? [];
    variantsByName.set(nameKey(metric), variants);
    const variant = variantFor(metric, variants, rules, inUse.has(rules.keyOf(metric)));
    if (variant === undefined) return;
    variant.overflowed += metric.overflowed;
    variant.room = Math.max(variant.room, room);
    for (const series of sources) yield* fold(series, variant.table);
  };
  for (const metric of rules.totalsOf(newestFirst(departed)))
    yield* add(metric, arriving(metric, now, wasScraped), 0);
  const step = stepBetween(archive.header.writtenAt, clocks);
  for (const metric of rules.totalsOf([archive])) {
    const { info, series } = metric;
    const room = info.limit === Infinity ? series.size : info.limit;
    yield* add(metric, [carriedOver(series, step, now, wasScraped)], room);
  }

  const since = Math.min(...departed.map(({ header }) => header.startedAt));
  const results: Fitted[] = [];
  for (const variants of variantsByName.values()) {
    for (const { metric, table, overflowed, room } of variants) {
      const key = rules.keyOf(metric);
      const siblings = variants
        .filter((other) => other.table !== table && rules.keyOf(other.metric) === key)
        .map((other) => {
          const series = other.table.view();
          const { ttlMillis } = other.metric.info;
          return { series, shows: (row: number) => isShown(series, row, ttlMillis, now) };
        });
      const context = { room, inUse: inUse.get(key) ?? [], siblings, since, now };
      results.push(yield* fitted({ ...metric, overflowed }, table, context));
    }
  }
  for (const metric of (yield* sharedFloors(remaining, departed, archive, rules)).values())
    results.push({ metric, hasFolded: false });
  return results;
}

/**
 * Metrics come newest first, so it is the oldest variants that find no room. One is folded into a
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
  const exact = sameVersion.find(({ table }) => table.aggregator.hasSameBounds(aggregator));
  if (exact !== undefined) return exact;
  if (variants.length >= MAX_VARIANTS) {
    const alike = variants.filter((one) => rules.keyOf(one.metric) === rules.keyOf(metric));
    const taker =
      alike.findLast(({ table }) => table.aggregator.hasSameBounds(aggregator)) ?? alike.at(-1);
    if (taker !== undefined || !isInUse) return taker;
  }
  const table = new SeriesTable(aggregator, { expires: true });
  variants.push({ metric, table, overflowed: 0, room: 0 });
  return variants.at(-1);
}
