import { fold, foldIntoExisting, type FoldOptions } from '../store/fold';
import type { Resource } from '../data/metric-data';
import { attributesOf, FixedResource } from '../data/resource';
import { sameBounds, type Series } from '../store/series';
import { SeriesTable } from '../store/series-table';
import type { Task } from '../support/task';
import type { Diagnostics } from '../support/diagnostics';
import type { ClusterExporterOptions } from './cluster-options';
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

const COMBINERS = { sum: (a: number, b: number): number => a + b, min: Math.min, max: Math.max };

interface Group {
  /** The newest member's version of the metric, which decides its buckets and description. */
  readonly first: StoredMetric;
  readonly table: SeriesTable;
  overflowed: number;
  /** Totals that count only where the series is shown anyway. */
  readonly dormant: [series: Series, only?: (row: number) => boolean][];
}

/** Adds up the members and the archive into the metrics of one scrape. */
export class MergedView {
  private readonly groups = new Map<string, Group>();
  /** The kinds that each name has in the newest present member that has the name. */
  private readonly kinds = new Map<string, { owner: MemberRecord; kinds: Set<string> }>();

  constructor(
    private readonly mergeGauges: NonNullable<ClusterExporterOptions['mergeGauges']>,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** `departed` are members that are gone but not yet in `archive`. */
  *merge(
    present: readonly MemberRecord[],
    departed: readonly MemberRecord[],
    archive: Archive,
  ): Task<StoredMetric[]> {
    for (const member of newestFirst(present)) {
      for (const metric of member.metrics) {
        this.checkAgreement(member, metric);
        yield* this.add(metric, this.foldOptions(member, metric));
      }
    }
    for (const metric of newestFirst(departed).flatMap(({ metrics }) => metrics.filter(isTotal))) {
      if (!this.isSuperseded(metric)) yield* this.add(metric, {});
    }
    const now = Date.now();
    for (const metric of archive.metrics) {
      if (this.isSuperseded(metric)) continue;
      const shown = (row: number): boolean =>
        isShown(metric.series, row, metric.info.ttlMillis, now);
      const group = yield* this.add(metric, { only: shown });
      group.dormant.push([metric.series, (row) => !shown(row)]);
    }

    const merged: StoredMetric[] = [];
    for (const { first, table, overflowed, dormant } of this.groups.values()) {
      for (const [series, only] of dormant) yield* foldIntoExisting(series, table, { only });
      merged.push({ origin: first.origin, info: first.info, overflowed, series: table.view() });
    }
    return merged;
  }

  private *add(metric: StoredMetric, options: FoldOptions): Task<Group> {
    const key = this.keyOf(metric);
    let group = this.groups.get(key);
    if (group === undefined) {
      this.groups.set(
        key,
        (group = {
          first: metric,
          table: new SeriesTable(metric.series.shape),
          overflowed: 0,
          dormant: [],
        }),
      );
    }
    group.overflowed += metric.overflowed;
    for (const series of metric.removedTotals ?? []) group.dormant.push([series]);
    yield* fold(metric.series, group.table, options);
    yield;
    return group;
  }

  /** Producers' series stay apart by worker, so each can keep its own buckets. */
  private keyOf(metric: StoredMetric): string {
    return metric.origin === 'producer'
      ? groupKey(metric) + metric.series.shape.bounds.join()
      : groupKey(metric);
  }

  private foldOptions(member: MemberRecord, { origin, info, series }: StoredMetric): FoldOptions {
    const isGauge = series.shape.kind === 'gauge';
    const { name } = info.descriptor;
    if (isGauge && Object.hasOwn(this.mergeGauges, name))
      return { combine: COMBINERS[this.mergeGauges[name]!] };
    if (!isGauge && origin !== 'producer') return {};
    return {
      relabeling: {
        pair: (key, value) => [/^(exported_)*worker$/.test(key) ? `exported_${key}` : key, value],
        extra: [['worker', String(member.header.slot)]],
      },
    };
  }

  private checkAgreement(member: MemberRecord, metric: StoredMetric): void {
    const { shape } = metric.series;
    const name = nameKey(metric);
    const known = this.kinds.get(name) ?? { owner: member, kinds: new Set() };
    if (known.owner === member)
      this.kinds.set(name, { owner: member, kinds: known.kinds.add(shape.kind) });
    const newest = this.groups.get(this.keyOf(metric))?.table.shape ?? shape;
    const subject = !known.kinds.has(shape.kind)
      ? 'type'
      : sameBounds(newest, shape)
        ? undefined
        : 'buckets';
    if (subject === undefined) return;
    this.diagnostics.report(
      'cluster',
      `members disagree on the ${subject} of "${metric.info.descriptor.name}"; the newest member decides`,
    );
  }

  /** A histogram whose name now belongs to another type would only clash with it, for good. */
  private isSuperseded(metric: StoredMetric): boolean {
    const { kind } = metric.series.shape;
    const kinds = this.kinds.get(nameKey(metric))?.kinds;
    return kind !== 'counter' && kinds !== undefined && !kinds.has(kind) && !kinds.has('counter');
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
