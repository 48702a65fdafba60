import {
  AggregationTemporality,
  type InstrumentationScope,
  InstrumentType,
  keepsNames,
} from '../../data/metric-data';
import { TextMap } from '../../data/text';
import type { Aggregator } from '../../store/aggregators/aggregator';
import { GAUGE } from '../../store/aggregators/scalar';
import type { MetricInfo } from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';
import { aLimit, checkOptions, oneOf, required } from '../../support/options';
import {
  type AggregationOption,
  AggregationType,
  aggregatorFor,
  checkAggregation,
  DEFAULT_AGGREGATION,
  DEFAULT_BOUNDS,
  suits,
} from '../aggregation';
import {
  createAllowListAttributesProcessor,
  filterOf,
  noticingLabelNames,
} from '../attributes-processor';
import { type InstrumentDescriptor, isMonotonic } from '../descriptor';
import type { ExemplarFilter } from './exemplar-reservoir';
import { type Stream, StreamConfig } from './stream';
import type { View } from '../view';
import type { RemovedTotalsSweeper } from './sweeper';

export const DEFAULT_CARDINALITY_LIMIT = 2000;

/** What a reader wants of the streams that are kept for it. */
export interface ReaderPreferences {
  aggregation(type: InstrumentType): AggregationOption;
  temporality(type: InstrumentType): AggregationTemporality;
  /** `fallback` is the provider's limit. */
  cardinalityLimit(type: InstrumentType, fallback: number): number;
  /** Asks for `MetricSnapshot.removedTotals`. */
  readonly sweeper: RemovedTotalsSweeper | undefined;
  /** Whether attributes end up as Prometheus labels, which are only text. */
  readonly showsLabels: boolean;
  /** Whether an explicit-bucket histogram of this name also keeps fine buckets. */
  keepsFineBuckets(name: string): boolean;
}

/** What the provider decides about streams. */
export interface StreamSettings {
  readonly views: readonly View[];
  readonly cardinalityLimit: number;
  readonly seriesTtlMillis: number;
  readonly exemplarFilter: ExemplarFilter;
  readonly diagnostics: Diagnostics;
}

interface ReaderChoice {
  readonly aggregation: AggregationOption;
  readonly temporality: AggregationTemporality;
  readonly limit: number;
}

const NO_VIEW: Pick<View, 'label' | 'options'> = { label: '', options: {} };

/** Decides which streams an instrument has for one reader. */
export class StreamPlanner {
  private readonly choices = new Map<InstrumentType, ReaderChoice>();
  private readonly configs = new TextMap<StreamConfig>();

  /** Asks the reader's selectors now, so that a bad one throws while the provider is built. */
  constructor(
    private readonly reader: ReaderPreferences,
    private readonly settings: StreamSettings,
  ) {
    for (const type of Object.values(InstrumentType)) {
      const aggregation = reader.aggregation(type);
      const temporality = reader.temporality(type);
      const limit = reader.cardinalityLimit(type, settings.cardinalityLimit);
      checkAggregation(`aggregationSelector for ${type}`, aggregation);
      checkOptions(
        `the reader's choice for ${type}`,
        { aggregationTemporalitySelector: temporality, cardinalitySelector: limit },
        {
          aggregationTemporalitySelector: required(
            oneOf([AggregationTemporality.DELTA, AggregationTemporality.CUMULATIVE]),
          ),
          cardinalitySelector: required(aLimit),
        },
      );
      this.choices.set(type, {
        aggregation: suits(aggregation, type) ? aggregation : DEFAULT_AGGREGATION,
        temporality,
        limit,
      });
    }
  }

  plan(instrument: InstrumentDescriptor, scope: InstrumentationScope): Stream[] {
    const { views } = this.settings;
    const planned: Stream[] = [];
    let hasView = false;
    for (let i = 0; i < views.length; i++) {
      const view = views[i]!;
      if (!this.selects(view, instrument, scope) || !this.isPossible(view, instrument)) continue;
      hasView = true;
      this.planStream(instrument, scope, view, planned);
    }
    if (!hasView) this.planStream(instrument, scope, NO_VIEW, planned);
    return planned;
  }

  private selects(
    view: View,
    instrument: InstrumentDescriptor,
    scope: InstrumentationScope,
  ): boolean {
    if (view.matches(instrument, scope)) return true;
    if (view.hasPrometheusNameOf(instrument, scope))
      this.noticeSpelling(view.label, view.options.instrumentName!, instrument.name);
    return false;
  }

  private noticeSpelling(viewLabel: string, given: string, recorded: string): void {
    const problem = `${viewLabel} names "${given}", which is Prometheus's spelling; to match "${recorded}", write that`;
    this.settings.diagnostics.notice('configuration', problem);
  }

  private isPossible(view: View, instrument: InstrumentDescriptor): boolean {
    if (suits(view.options.aggregation ?? DEFAULT_AGGREGATION, instrument.type)) return true;
    const problem = `${view.label} was ignored for instrument "${instrument.name}": an observable instrument cannot be a histogram`;
    this.settings.diagnostics.notice('configuration', problem);
    return false;
  }

  /** Adds to `planned`, unless the stream is dropped. */
  private planStream(
    instrument: InstrumentDescriptor,
    scope: InstrumentationScope,
    view: typeof NO_VIEW,
    planned: Stream[],
  ): void {
    const { type, unit, valueType, advice } = instrument;
    const { options } = view;
    const choice = this.choices.get(type)!;
    const chosenByView =
      options.aggregation?.type === AggregationType.DEFAULT ? undefined : options.aggregation;
    const aggregation = chosenByView ?? choice.aggregation;
    const { name = instrument.name, description = instrument.description } = options;
    const aggregator = aggregatorFor(aggregation, instrument, chosenByView !== undefined, {
      classic: this.reader.showsLabels,
      fine: this.reader.keepsFineBuckets(name),
    });
    if (aggregator === undefined) return;

    const isUnchanged =
      !advice && name === instrument.name && description === instrument.description;
    const info = {
      descriptor: isUnchanged ? instrument : { name, description, type, unit, valueType },
      scope,
      temporality: choice.temporality,
      untranslated: keepsNames(scope),
      isRepeat: planned.length > 0 && planned.some((other) => other.info.descriptor.name === name),
      hasSum: isMonotonic(type),
      hasMinMax: !('options' in aggregation && aggregation.options?.recordMinMax === false),
      limit: options.aggregationCardinalityLimit ?? choice.limit,
      ttlMillis: advice?.neverExpires ? Infinity : this.settings.seriesTtlMillis,
    };
    const config = this.configFor(instrument, view, aggregator, info);
    planned.push({ config, info, instrumentName: instrument.name });
  }

  /** The same object for streams that differ in nothing but their info. */
  private configFor(
    { type, advice }: InstrumentDescriptor,
    view: typeof NO_VIEW,
    aggregator: Aggregator,
    info: MetricInfo,
  ): StreamConfig {
    const processors = view.options.attributesProcessors;
    const bounds = aggregator.bounds === DEFAULT_BOUNDS ? 'default' : aggregator.bounds.join();
    const { exponential } = aggregator;
    const advised =
      advice && JSON.stringify([advice.keys, advice.keptAtLimit, advice.neverExpires]);
    const key = `${type} ${aggregator.kind} ${exponential?.maxSize} ${exponential?.maxScale} ${bounds} ${processors && view.label} ${advised}`;
    let config = this.configs.get(key);
    if (config !== undefined) return config;

    const isDelta = info.temporality === AggregationTemporality.DELTA;
    const advisedProcessors = advice?.keys ? [createAllowListAttributesProcessor(advice.keys)] : [];
    const onMisspelt = (recorded: string, given: string): void =>
      this.noticeSpelling(view.label, given, recorded);
    config = new StreamConfig({
      type,
      aggregator,
      filter: filterOf(
        processors?.map((one) => noticingLabelNames(one, onMisspelt)) ?? advisedProcessors,
      ),
      keptAtLimit: advice?.keptAtLimit,
      isDelta,
      expires: info.ttlMillis !== Infinity && !isDelta,
      exemplarFilter: this.settings.exemplarFilter,
      sweeper: this.reader.sweeper,
      canonicalizesLabels:
        this.reader.showsLabels &&
        (aggregator === GAUGE || type === InstrumentType.OBSERVABLE_COUNTER),
      diagnostics: this.settings.diagnostics,
    });
    this.configs.set(key, config);
    return config;
  }
}
