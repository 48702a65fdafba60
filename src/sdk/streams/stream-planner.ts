import {
  AggregationTemporality,
  type InstrumentationScope,
  InstrumentType,
} from '../../data/metric-data';
import type { Diagnostics } from '../../support/diagnostics';
import { aLimit, checkOptions, oneOf, required } from '../../support/options';
import {
  type AggregationOption,
  AggregationType,
  checkAggregation,
  DEFAULT_AGGREGATION,
  shapeFor,
  suits,
} from '../aggregation';
import { createAllowListAttributesProcessor, filterOf } from '../attributes-processor';
import { type InstrumentDescriptor, isMonotonic } from '../descriptor';
import type { ReaderPreferences } from './reader-preferences';
import type { ExemplarFilter } from './exemplar-sampler';
import type { StreamPlan } from './stream';
import type { View, ViewOptions } from '../view';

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

/** Decides which streams an instrument has for one reader. */
export class StreamPlanner {
  private readonly choices = new Map<InstrumentType, ReaderChoice>();
  private readonly takenNames = new Map<InstrumentationScope, Set<string>>();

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

  plan(instrument: InstrumentDescriptor, scope: InstrumentationScope): StreamPlan[] {
    const views = this.settings.views.filter(
      (view) => view.matches(instrument, scope) && this.isPossible(view, instrument),
    );
    const plans: StreamPlan[] = [];
    for (const view of views.length > 0 ? views.map(({ options }) => options) : [{}]) {
      const plan = this.planStream(instrument, scope, view, plans);
      if (plan !== undefined) plans.push(plan);
    }
    return plans;
  }

  private isPossible(view: View, instrument: InstrumentDescriptor): boolean {
    if (suits(view.options.aggregation ?? DEFAULT_AGGREGATION, instrument.type)) return true;
    const problem = `${view.label} was ignored for instrument "${instrument.name}": an observable instrument cannot be a histogram`;
    this.settings.diagnostics.report('configuration', problem);
    return false;
  }

  private planStream(
    instrument: InstrumentDescriptor,
    scope: InstrumentationScope,
    view: ViewOptions,
    siblings: readonly StreamPlan[],
  ): StreamPlan | undefined {
    const { diagnostics, exemplarFilter, seriesTtlMillis } = this.settings;
    const { type, unit, valueType, advisedBounds, advisedKeys } = instrument;
    const choice = this.choices.get(type)!;
    const chosenByView =
      view.aggregation?.type === AggregationType.DEFAULT ? undefined : view.aggregation;
    const aggregation = chosenByView ?? choice.aggregation;
    const shape = shapeFor(
      aggregation,
      instrument,
      chosenByView === undefined ? advisedBounds : undefined,
    );
    if (shape === undefined) return undefined;

    const name = view.name ?? instrument.name;
    this.claimName(scope, name);
    const advisedProcessors =
      advisedKeys === undefined ? [] : [createAllowListAttributesProcessor(advisedKeys)];
    return {
      instrumentName: instrument.name,
      info: {
        descriptor: {
          name,
          description: view.description ?? instrument.description,
          type,
          unit,
          valueType,
        },
        scope,
        temporality: choice.temporality,
        untranslated: false,
        isRepeat: siblings.some(({ info }) => info.descriptor.name === name),
        hasSum: isMonotonic(type),
        hasMinMax: !('options' in aggregation && aggregation.options?.recordMinMax === false),
        limit: view.aggregationCardinalityLimit ?? choice.limit,
        ttlMillis: instrument.neverExpires ? Infinity : seriesTtlMillis,
      },
      shape,
      filter: filterOf(view.attributesProcessors ?? advisedProcessors),
      keptAtLimit: instrument.keptAtLimit,
      exemplarFilter,
      keepsRemovedTotals: this.reader.keepsRemovedTotals,
      diagnostics,
    };
  }

  private claimName(scope: InstrumentationScope, name: string): void {
    const taken = this.takenNames.get(scope) ?? new Set();
    if (taken.has(name.toLowerCase())) {
      const problem = `meter "${scope.name}" has more than one stream named "${name}": create the instruments alike, or rename one with a view`;
      this.settings.diagnostics.report('conflict', problem);
    }
    this.takenNames.set(scope, taken.add(name.toLowerCase()));
  }
}
