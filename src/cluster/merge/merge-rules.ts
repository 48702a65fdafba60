import { fineBucketsFilter } from '../../prometheus/exporter-options';
import type { Aggregator } from '../../store/aggregators/aggregator';
import { FineHistogramAggregator, HistogramAggregator } from '../../store/aggregators/histogram';
import { COUNTER, GAUGE, UP_DOWN } from '../../store/aggregators/scalar';
import type { ClusterExporterOptions } from '../cluster-options';
import { groupKey, type StoredMetric } from '../storage/records';

type Combine = (a: number, b: number) => number;

const COMBINERS = { sum: (a: number, b: number): number => a + b, min: Math.min, max: Math.max };

/** A route has one oldest request, whichever member serves it. */
const OWN_GAUGES = { 'http.server.oldest_request_age': 'max' } as const;

/** What the options say about merging each metric. */
export class MergeRules {
  readonly showsScope: boolean;
  private readonly mergeGauges: ReadonlyMap<string, keyof typeof COMBINERS>;
  private readonly sharedCounters: ReadonlySet<string>;

  private readonly keepsFineBuckets: (name: string) => boolean;

  constructor(options: ClusterExporterOptions) {
    this.keepsFineBuckets = fineBucketsFilter(options);
    this.showsScope = !options.withoutScopeInfo;
    this.mergeGauges = new Map(Object.entries({ ...OWN_GAUGES, ...options.mergeGauges }));
    this.sharedCounters = new Set(options.sharedCounters);
  }

  /** The same for metrics that show as the same series. */
  keyOf(metric: Parameters<typeof groupKey>[0]): string {
    return groupKey(metric, this.showsScope);
  }

  /** What to merge a metric into. It has fine buckets if this member's own metric would. */
  aggregatorFor({ origin, info, series: { aggregator } }: StoredMetric): Aggregator {
    if (aggregator.kind !== 'histogram' || origin !== 'instrument') return aggregator;
    return this.keepsFineBuckets(info.descriptor.name)
      ? new FineHistogramAggregator(aggregator.bounds)
      : new HistogramAggregator(aggregator.bounds);
  }

  /** Whether every member observes the same total. */
  isShared({ info, series }: StoredMetric): boolean {
    const { aggregator } = series;
    return (
      (aggregator === COUNTER || aggregator === UP_DOWN) &&
      this.sharedCounters.has(info.descriptor.name)
    );
  }

  /** Whether a metric outlives its member. */
  outlivesMember(metric: StoredMetric): boolean {
    return (
      metric.origin !== 'producer' && metric.series.aggregator.isTotal && !this.isShared(metric)
    );
  }

  totalsOf(records: readonly { readonly metrics: readonly StoredMetric[] }[]): StoredMetric[] {
    return records.flatMap(({ metrics }) =>
      metrics.filter((metric) => this.outlivesMember(metric)),
    );
  }

  /** How the members' values become one, where the options name a way. */
  combinerOf(metric: StoredMetric): Combine | undefined {
    if (this.isShared(metric)) return Math.max;
    const how = this.mergeGauges.get(metric.info.descriptor.name);
    return how !== undefined && metric.series.aggregator === GAUGE ? COMBINERS[how] : undefined;
  }
}
