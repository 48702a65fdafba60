import { InstrumentType } from '../../data/metric-data';
import type { Aggregator } from '../../store/aggregators/aggregator';
import type { BucketFinder } from '../../store/aggregators/bucket-finder';
import type { HistogramAggregator } from '../../store/aggregators/histogram';
import { COUNTER, GAUGE, UP_DOWN } from '../../store/aggregators/scalar';
import { LoneSeries } from '../../store/lone-series';
import type { MetricInfo } from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';
import type { AttributeFilter } from '../attributes-processor';
import { type Range, rangeOf } from '../instruments/value-range';
import type { ExemplarFilter } from './exemplar-reservoir';
import type { RemovedTotalsSweeper } from './sweeper';

/** The fields of a config that are chosen. The others follow from these. */
type Chosen =
  | 'type'
  | 'aggregator'
  | 'filter'
  | 'keptAtLimit'
  | 'isDelta'
  | 'expires'
  | 'exemplarFilter'
  | 'sweeper'
  | 'canonicalizesLabels'
  | 'diagnostics';

/** What views, the reader and the provider have decided. Streams that are alike share one. */
export class StreamConfig {
  readonly type: InstrumentType;
  readonly aggregator: Aggregator;
  readonly filter: AttributeFilter;
  /** See `KEPT_AT_LIMIT`. */
  readonly keptAtLimit: readonly string[] | undefined;
  readonly isDelta: boolean;
  readonly expires: boolean;
  readonly exemplarFilter: ExemplarFilter;
  /** Set if the totals of series that leave the stream are kept in `removedTotals`. */
  readonly sweeper: RemovedTotalsSweeper | undefined;
  /** See `canonicalizeLabelValues`. */
  readonly canonicalizesLabels: boolean;
  readonly diagnostics: Diagnostics;

  // Worked out once, for the hot path.
  readonly range: Range;
  readonly isGauge: boolean;
  readonly process: AttributeFilter['process'];
  /** Whether any measurement may become an exemplar, and whether one outside a span may. */
  readonly samples: boolean;
  readonly samplesUntraced: boolean;
  /** Whether `add` is just a lookup and an addition. */
  readonly addsDirectly: boolean;
  /** `aggregator`, for explicit buckets with no TTL, no attributes processor and no `always_on` exemplars. */
  readonly plainHistogram: HistogramAggregator | undefined;
  /** Its finder. Asking the aggregator for it each time makes recording a tenth slower. */
  readonly plainFinder: BucketFinder | undefined;
  /** True for a gauge whose rows do not hold the current levels that `add` starts from. */
  readonly keepsLevelsApart: boolean;
  /** Set if a stream needs no table before its second series. */
  readonly lone: LoneSeries | undefined;

  constructor(chosen: Pick<StreamConfig, Chosen>) {
    const { type, aggregator, filter, isDelta, expires, exemplarFilter, sweeper } = chosen;
    this.type = type;
    this.aggregator = aggregator;
    this.filter = filter;
    this.keptAtLimit = chosen.keptAtLimit;
    this.isDelta = isDelta;
    this.expires = expires;
    this.exemplarFilter = exemplarFilter;
    this.sweeper = sweeper;
    this.canonicalizesLabels = chosen.canonicalizesLabels;
    this.diagnostics = chosen.diagnostics;

    const isGauge = type === InstrumentType.GAUGE;
    const isSum = aggregator === COUNTER || aggregator === UP_DOWN;
    this.range = rangeOf(type, aggregator);
    this.isGauge = isGauge;
    this.process = filter.process;
    this.samples = exemplarFilter !== 'always_off' && aggregator !== GAUGE;
    this.samplesUntraced = this.samples && exemplarFilter === 'always_on';
    this.keepsLevelsApart = isGauge && !isSum && (isDelta || aggregator !== GAUGE);
    const isPlain = !expires && filter.process === undefined && !this.samplesUntraced;
    this.addsDirectly = isPlain && (isSum || (isGauge && !this.keepsLevelsApart));
    this.plainHistogram =
      isPlain && aggregator.kind === 'histogram' ? (aggregator as HistogramAggregator) : undefined;
    this.plainFinder = this.plainHistogram?.finder;
    const needsTable = isDelta || filter.keepsKey !== undefined || sweeper !== undefined;
    this.lone =
      isPlain && !needsTable && LoneSeries.suits(aggregator)
        ? new LoneSeries(aggregator)
        : undefined;
  }
}

/** What synchronous and observable streams have in common. */
export interface Stream {
  readonly config: StreamConfig;
  readonly info: MetricInfo;
  /** For messages: a view may have given the metric another name. */
  readonly instrumentName: string;
}

export const LABEL_BUDGET =
  'limit of label bytes (4 KiB times its cardinality limit, at least 8 MiB)';

export function overflowMessage(
  instrumentName: string,
  limit: string,
  keptKeys?: readonly string[],
): string {
  const outcome = keptKeys ? `keep only ${keptKeys.join(', ')}` : 'count in the overflow series';
  return `instrument "${instrumentName}" has reached its ${limit}; new attribute sets ${outcome}`;
}

export function reportOverflow(
  { config, info, instrumentName }: Stream,
  isOverBudget: boolean,
): void {
  const limit = isOverBudget ? LABEL_BUDGET : `limit of ${info.limit} series`;
  config.diagnostics.report('overflow', overflowMessage(instrumentName, limit, config.keptAtLimit));
}

export function reportProcessorFailure({ config, instrumentName }: Stream, error: unknown): void {
  config.diagnostics.report(
    'attributes',
    `instrument "${instrumentName}": processing the attributes threw`,
    error,
  );
}

export function reportAttributes(
  diagnostics: Diagnostics,
  instrumentName: string,
  problem: string,
): void {
  diagnostics.report('attributes', `instrument "${instrumentName}": ${problem}`);
}
