import { InstrumentType } from '../../data/metric-data';
import type { Aggregator } from '../../store/aggregators/aggregator';
import { ExplicitHistogram } from '../../store/aggregators/histogram';
import { COUNTER, GAUGE, UP_DOWN } from '../../store/aggregators/scalar';
import { LoneSeries } from '../../store/lone-series';
import type { MetricInfo } from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';
import type { AttributeFilter } from '../attributes-processor';
import { type Range, rangeOf } from '../instruments/value-range';
import type { ExemplarFilter } from './exemplar-sampler';
import type { RemovedTotalsSweeper } from './sweeper';

/** What views, the reader and the provider have decided about a stream, but for its names. */
export interface StreamChoices {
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
  /** See `spelledAsKnown`. */
  readonly joinsLookalikes: boolean;
  readonly diagnostics: Diagnostics;
}

/** Those choices and what follows from them. Streams that are alike share one such object. */
export class StreamRules {
  readonly range: Range;
  readonly aggregator: Aggregator;
  readonly isGauge: boolean;
  readonly process: AttributeFilter['process'];
  readonly expires: boolean;
  /** Whether any measurement may become an exemplar, and whether one outside a span may. */
  readonly samples: boolean;
  readonly samplesUntraced: boolean;
  /** Whether `add` is just a lookup and an addition. */
  readonly addsDirectly: boolean;
  /** `aggregator`, if `record` is just a lookup and a count in one of its buckets. */
  readonly plainHistogram: ExplicitHistogram | undefined;
  /** True for a gauge whose rows do not hold the current levels that `add` starts from. */
  readonly keepsLevelsApart: boolean;
  /** Set if a stream needs no table before its second series. */
  readonly lone: LoneSeries | undefined;

  constructor(readonly choices: StreamChoices) {
    const { type, aggregator, filter, isDelta, expires, exemplarFilter } = choices;
    const isGauge = type === InstrumentType.GAUGE;
    const isSum = aggregator === COUNTER || aggregator === UP_DOWN;
    this.range = rangeOf(type, aggregator);
    this.aggregator = aggregator;
    this.isGauge = isGauge;
    this.process = filter.process;
    this.expires = expires;
    this.samples = exemplarFilter !== 'always_off' && aggregator !== GAUGE;
    this.samplesUntraced = this.samples && exemplarFilter === 'always_on';
    this.keepsLevelsApart = isGauge && !isSum && (isDelta || aggregator !== GAUGE);
    const isPlain = !expires && filter.process === undefined && !this.samplesUntraced;
    this.addsDirectly = isPlain && (isSum || (isGauge && !this.keepsLevelsApart));
    this.plainHistogram =
      isPlain && aggregator instanceof ExplicitHistogram ? aggregator : undefined;
    const needsTable = isDelta || filter.keepsKey !== undefined || choices.sweeper !== undefined;
    this.lone =
      isPlain && !needsTable && LoneSeries.suits(aggregator)
        ? new LoneSeries(aggregator)
        : undefined;
  }

  planFor(info: MetricInfo, instrumentName: string): StreamPlan {
    // Spreading an object and then adding to it takes V8 several times as long.
    return { info, instrumentName, ...this.choices };
  }
}

/** Everything that has been decided about one stream. */
export interface StreamPlan extends StreamChoices {
  readonly instrumentName: string;
  readonly info: MetricInfo;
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

export function reportOverflow(plan: StreamPlan, isOverBudget: boolean): void {
  const limit = isOverBudget ? LABEL_BUDGET : `limit of ${plan.info.limit} series`;
  plan.diagnostics.report(
    'overflow',
    overflowMessage(plan.instrumentName, limit, plan.keptAtLimit),
  );
}

export function reportProcessorFailure(
  diagnostics: Diagnostics,
  instrumentName: string,
  error: unknown,
): void {
  diagnostics.report(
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
