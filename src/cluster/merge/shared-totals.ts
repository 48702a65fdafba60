// A shared counter shows the largest value among the members. So that it does not fall when the
// member that is ahead leaves or stops observing it, that member's last value stays as a floor.
// A floor ends when a member sees the total fall after the floor's start time.
import { DEFAULT_CARDINALITY_LIMIT } from '../../sdk/streams/stream-planner';
import { COUNTER, GAUGE } from '../../store/aggregators/scalar';
import { fold, matchRows } from '../../store/fold';
import { budgetFor } from '../../store/label-bytes';
import type { Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { Task } from '../../support/task';
import {
  type Archive,
  type MemberRecord,
  newestFirst,
  type StoredMetric,
} from '../storage/records';
import type { MergeRules } from './merge-rules';

const MAX_FLOORS = 100_000;

/** Members that see one fall in one scrape see it within this time of each other. */
const SAME_SCRAPE_MILLIS = 1000;

interface FloorSources {
  readonly metric: StoredMetric;
  /** When a member last saw each series fall. */
  readonly falls: SeriesTable;
  readonly floors: Series[];
}

/**
 * The floors of each shared counter, by its key. They have the origin `producer`, which no release
 * adds up from an archive.
 */
export function* sharedFloors(
  present: readonly MemberRecord[],
  departed: readonly MemberRecord[],
  archive: Archive,
  rules: MergeRules,
): Task<Map<string, StoredMetric>> {
  const byKey = new Map<string, FloorSources>();
  const sourcesOf = (metric: StoredMetric): FloorSources => {
    const key = rules.keyOf({ ...metric, origin: 'instrument' });
    if (!byKey.has(key)) byKey.set(key, { metric, falls: new SeriesTable(GAUGE), floors: [] });
    return byKey.get(key)!;
  };
  const sharedIn = ({ metrics }: Archive | MemberRecord, origin: string): StoredMetric[] =>
    metrics.filter(
      (one) => one.origin === origin && one.series.aggregator === COUNTER && rules.isShared(one),
    );

  for (const member of newestFirst([...present, ...departed])) {
    for (const metric of sharedIn(member, 'instrument')) {
      const { falls, floors } = sourcesOf(metric);
      const { series, removedTotals = [] } = metric;
      // The last of the removed totals are the vanished series. The others are from before a fall.
      const fallen = new SeriesTable(GAUGE);
      for (const totals of removedTotals.slice(0, -1)) yield* fold(totals, fallen);
      for (const one of [series, ...removedTotals.slice(-1)]) {
        const startTimes = one.startTimes.slice();
        const fellAt = new Float64Array(one.rowCount);
        yield* matchRows(one, fallen, (row, found) => {
          if (found < 0) return;
          fellAt[row] = startTimes[row]!;
          startTimes[row] = member.header.leftAt ?? fellAt[row] + SAME_SCRAPE_MILLIS;
        });
        const only = (row: number): boolean => fellAt[row]! > 0;
        yield* fold({ ...one, values: fellAt }, falls, { only, combine: Math.max });
        if (one !== series || departed.includes(member)) floors.push({ ...one, startTimes });
      }
    }
  }
  for (const metric of sharedIn(archive, 'producer')) sourcesOf(metric).floors.push(metric.series);

  const result = new Map<string, StoredMetric>();
  for (const [key, sources] of byKey) {
    const series = yield* highestOf(sources);
    const { info } = sources.metric;
    if (series.size > 0) result.set(key, { origin: 'producer', info, overflowed: 0, series });
  }
  return result;
}

function* highestOf({ metric, falls, floors }: FloorSources): Task<Series> {
  const limit = Math.min(Math.max(metric.info.limit, DEFAULT_CARDINALITY_LIMIT) * 2, MAX_FLOORS);
  const table = new SeriesTable(metric.series.aggregator, { budget: budgetFor(limit) });
  for (const series of floors) {
    const hasEnded = new Uint8Array(series.rowCount);
    yield* matchRows(series, falls, (row, found) => {
      hasEnded[row] = Number(found >= 0 && falls.values[found]! >= series.startTimes[row]!);
    });
    yield* fold(series, table, {
      limit,
      only: (row) => hasEnded[row] === 0,
      combine: Math.max,
      onNoRoom: () => undefined,
      onFolded(row, target) {
        if (table.values[target] === series.values[row])
          table.startTimes[target] = series.startTimes[row]!;
      },
    });
  }
  return table.view();
}
