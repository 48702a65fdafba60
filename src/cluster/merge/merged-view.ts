import type { Resource } from '../../data/metric-data';
import { attributesOf, FixedResource } from '../../data/resource';
import { HIDDEN_GAUGE, lossIn } from '../../prometheus/families/distinct-groups';
import { COUNTER, GAUGE } from '../../store/aggregators/scalar';
import { fold, foldIntoExisting, type FoldOptions } from '../../store/fold';
import type { Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { Reporter } from '../../support/diagnostics';
import type { Task } from '../../support/task';
import { isShown, nowIn } from '../archive/last-seen';
import {
  type Archive,
  type MemberRecord,
  nameKey,
  newestFirst,
  type StoredMetric,
} from '../storage/records';
import type { MergeRules } from './merge-rules';
import { sharedFloors } from './shared-totals';
import { duplicateProcessMetrics, workerLabels } from './workers';

interface MergedMetric {
  /** The newest member's version of the metric, which decides its buckets and description. */
  readonly first: StoredMetric;
  readonly table: SeriesTable;
  overflowed: number;
  /** Totals of removed or expired series. They add to a series that is shown, and create none. */
  readonly hiddenTotals: [series: Series, only?: (row: number) => boolean][];
}

/** Adds up the members and the archive into the metrics of one scrape. */
export class MergedView {
  private readonly groups = new Map<string, MergedMetric>();
  /** The metrics of each name in the newest present member that has the name. */
  private readonly newest = new Map<string, { owner: MemberRecord; metrics: StoredMetric[] }>();

  constructor(
    private readonly rules: MergeRules,
    private readonly reporter: Reporter,
  ) {}

  /** `departed` are members that are gone but not yet in `archive`. */
  *merge(
    present: readonly MemberRecord[],
    departed: readonly MemberRecord[],
    archive: Archive,
  ): Task<StoredMetric[]> {
    yield* this.addPresent(newestFirst(present));
    yield* this.addDeparted(newestFirst(departed));
    yield* this.addArchive(archive);
    for (const [key, { series }] of yield* sharedFloors(present, departed, archive, this.rules)) {
      const table = this.groups.get(key)?.table;
      if (table !== undefined) yield* foldIntoExisting(series, table, { combine: Math.max });
    }

    const merged: StoredMetric[] = [];
    for (const { first, table, overflowed, hiddenTotals } of this.groups.values()) {
      // A shared total is older than any member, and a start time that moved would mean a reset.
      if (this.rules.isShared(first)) table.startTimes.fill(0);
      else
        for (const [series, only] of hiddenTotals) yield* foldIntoExisting(series, table, { only });
      merged.push({ origin: first.origin, info: first.info, overflowed, series: table.view() });
    }
    return merged;
  }

  private *addPresent(members: readonly MemberRecord[]): Task {
    const oldestFirst = members.toReversed();
    const labels = workerLabels(oldestFirst);
    const repeated = duplicateProcessMetrics(oldestFirst);
    for (const member of members) {
      for (const metric of member.metrics) {
        if (repeated.has(metric)) continue;
        this.noteDisagreement(member, metric);
        if (!this.clashes(metric))
          yield* this.add(metric, this.foldOptions(metric, labels.get(member)!));
      }
    }
  }

  /** Only their totals count; their gauges and their producers' metrics end with them. */
  private *addDeparted(members: readonly MemberRecord[]): Task {
    for (const metric of this.rules.totalsOf(members)) {
      if (!this.isSuperseded(metric)) yield* this.add(metric, {});
    }
  }

  private *addArchive(archive: Archive): Task {
    const now = nowIn(archive);
    for (const metric of this.rules.totalsOf([archive])) {
      if (this.isSuperseded(metric)) continue;
      const shown = (row: number): boolean =>
        isShown(metric.series, row, metric.info.ttlMillis, now);
      const group = yield* this.add(metric, { only: shown });
      group.hiddenTotals.push([metric.series, (row) => !shown(row)]);
    }
  }

  private *add(metric: StoredMetric, options: FoldOptions): Task<MergedMetric> {
    const key = this.keyOf(metric);
    let group = this.groups.get(key);
    if (group === undefined) {
      const table = new SeriesTable(this.rules.aggregatorFor(metric));
      this.groups.set(key, (group = { first: metric, table, overflowed: 0, hiddenTotals: [] }));
    }
    group.overflowed += metric.overflowed;
    for (const series of metric.removedTotals ?? []) group.hiddenTotals.push([series]);
    yield* fold(metric.series, group.table, {
      ...options,
      // Files hold values as text, so series that look alike become one here.
      onGaugeOverwritten: () =>
        this.reporter.report('conflict', lossIn(metric.info.descriptor.name, HIDDEN_GAUGE)),
    });
    yield;
    return group;
  }

  /** Producers' series stay apart by worker, so each can keep its own buckets. */
  private keyOf(metric: StoredMetric): string {
    const key = this.rules.keyOf(metric);
    return metric.origin === 'producer' ? key + metric.series.aggregator.bounds.join() : key;
  }

  private foldOptions(metric: StoredMetric, worker: string): FoldOptions {
    const combine = this.rules.combinerOf(metric);
    if (combine !== undefined) return { combine };
    if (metric.series.aggregator !== GAUGE && metric.origin !== 'producer') return {};
    return {
      relabeling: {
        pair: (key, value) => [/^(exported_)*worker$/.test(key) ? `exported_${key}` : key, value],
        extra: [['worker', worker]],
      },
    };
  }

  /** Members differ for as long as a rollout takes, which is no error. */
  private noteDisagreement(member: MemberRecord, metric: StoredMetric): void {
    const { aggregator } = metric.series;
    const name = nameKey(metric);
    const known = this.newest.get(name) ?? { owner: member, metrics: [] };
    this.newest.set(name, known);
    if (known.owner === member) known.metrics.push(metric);
    const agreesOnType = known.metrics.some(
      ({ series }) => series.aggregator.kind === aggregator.kind,
    );
    const decided = this.groups.get(this.keyOf(metric))?.table.aggregator ?? aggregator;
    if (agreesOnType && decided.hasSameBounds(aggregator)) return;
    this.reporter.notice(
      'cluster',
      `members disagree on the ${agreesOnType ? 'buckets' : 'type'} of "${metric.info.descriptor.name}"; the newest member decides`,
    );
  }

  /** Whether the newest member has another type under the same Prometheus name. */
  private clashes(metric: StoredMetric): boolean {
    const { unit } = metric.info.descriptor;
    const { type } = metric.series.aggregator;
    const { metrics } = this.newest.get(nameKey(metric))!;
    return (
      this.isSuperseded(metric) &&
      metrics.every(
        (one) => one.info.descriptor.unit === unit && one.series.aggregator.type !== type,
      )
    );
  }

  /** A histogram whose name now belongs to another type would only clash with it, for good. */
  private isSuperseded(metric: StoredMetric): boolean {
    const { kind } = metric.series.aggregator;
    const differs = ({ series }: StoredMetric): boolean =>
      series.aggregator.kind !== kind && series.aggregator !== COUNTER;
    return kind !== 'counter' && this.newest.get(nameKey(metric))?.metrics.every(differs) === true;
  }
}

/** The attributes on which all members agree, so that it does not matter which one is scraped. */
export function commonResource(members: readonly MemberRecord[]): Resource {
  const [first, ...others] = newestFirst(members).map(({ header }) => new Map(header.resource));
  const common = [...(first ?? [])].filter(([key, text]) =>
    others.every((other) => other.get(key) === text),
  );
  return new FixedResource(attributesOf(common));
}
