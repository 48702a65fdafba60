import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import type { TimeoutOptions } from '../data/metric-data';
import { DIAGNOSTICS, Diagnostics } from '../support/diagnostics';
import { Environment } from '../support/environment';
import {
  aBoolean,
  aDuration,
  aFunction,
  aLimit,
  anObject,
  checkOptions,
  isObject,
  listOf,
  oneOf,
  type Rules,
  withMethods,
} from '../support/options';
import { allDone } from '../support/promises';
import { Collector } from './collection/collector';
import { Pipeline } from './collection/pipeline';
import { CallbackRegistry } from './instruments/callback-registry';
import type { SdkObservable } from './instruments/observable-instrument';
import type { Meter, MeterOptions } from './instruments/types';
import type { ProviderState } from './meter';
import { Meters } from './meters';
import { ProviderResource, type ResourceLike } from './provider-resource';
import type { IMetricReader } from './readers/types';
import type { ExemplarFilter } from './streams/exemplar-reservoir';
import { DEFAULT_CARDINALITY_LIMIT, type ReaderPreferences } from './streams/stream-planner';
import { View, type ViewOptions } from './view';

/** Options of {@link MeterProvider}. */
export interface MeterProviderOptions {
  /** Laid over the default attributes and those from the environment. */
  resource?: ResourceLike;
  /** Each reader gets its own copy of every stream, and serves one provider only. */
  readers?: IMetricReader[];
  /** Rename, filter, re-aggregate or drop instruments. */
  views?: ViewOptions[];
  /** The most series per stream; the excess counts in one overflow series. Default: 2000. */
  cardinalityLimit?: number;
  /**
   * Removes series that got no measurement for this long, checked at collection. The time counts
   * from the collection that first saw the last measurement, so none is lost unseen.
   * Default: never.
   */
  seriesTtlMillis?: number;
  /** Default: `OTEL_METRICS_EXEMPLAR_FILTER`, else `'trace_based'`. */
  exemplarFilter?: ExemplarFilter;
  /** Called once for each distinct problem. Default: `console.warn`. */
  onError?: (error: Error) => void;
  /** Accepted for the official SDK's users, and without effect. */
  sdkMetricsEnabled?: boolean;
}

const EXEMPLAR_FILTERS: readonly ExemplarFilter[] = ['trace_based', 'always_on', 'always_off'];

/** @internal */
export const PROVIDER_RULES: Rules<MeterProviderOptions> = {
  resource: {
    accepts: 'an object with an attributes object',
    test: (value) => isObject(value) && 'attributes' in value,
  },
  readers: listOf(withMethods('a reader', 'setMetricProducer', 'shutdown')),
  views: listOf(anObject),
  cardinalityLimit: aLimit,
  seriesTtlMillis: aDuration,
  exemplarFilter: oneOf(EXEMPLAR_FILTERS),
  onError: aFunction,
  sdkMetricsEnabled: aBoolean,
};

/** The root of the SDK: it hands out meters and feeds their measurements to its readers. */
export class MeterProvider implements ApiMeterProvider {
  // Fields are `#private`, so that a subclass may give its own any name.
  readonly #state: ProviderState;
  readonly #readers: readonly IMetricReader[];
  readonly #meters: Meters;
  #shuttingDown: Promise<void> | undefined;

  /** Throws a TypeError that names any invalid option. */
  constructor(options: MeterProviderOptions = {}) {
    checkOptions('MeterProvider', options, PROVIDER_RULES);
    const diagnostics = new Diagnostics(options.onError);
    Object.defineProperty(this, DIAGNOSTICS, { value: diagnostics });
    const environment = new Environment(diagnostics);
    const settings = {
      views: (options.views ?? []).map((view, i) => new View(`views[${i}]`, view)),
      cardinalityLimit: options.cardinalityLimit ?? DEFAULT_CARDINALITY_LIMIT,
      seriesTtlMillis: options.seriesTtlMillis ?? Infinity,
      exemplarFilter:
        options.exemplarFilter ??
        environment.choice('OTEL_METRICS_EXEMPLAR_FILTER', EXEMPLAR_FILTERS) ??
        'trace_based',
      diagnostics,
      callbacks: new CallbackRegistry<SdkObservable>(diagnostics),
      resource: new ProviderResource(options.resource, diagnostics),
      isDisabled: environment.flag('OTEL_SDK_DISABLED'),
    };
    this.#readers = [...(options.readers ?? [])];
    const pipelines = this.#readers.map((reader) => new Pipeline(preferencesOf(reader), settings));
    this.#state = {
      diagnostics,
      callbacks: settings.callbacks,
      pipelines: settings.isDisabled ? [] : pipelines,
      isShutDown: false,
    };
    this.#meters = new Meters(this.#state);
    this.#readers.forEach((reader, i) => reader.setMetricProducer(pipelines[i]!));
  }

  /** The meter of a scope; the same object each time. After shutdown, new instruments do nothing. */
  getMeter(name: string, version = '', options?: MeterOptions): Meter {
    return this.#meters.get(name, version, options);
  }

  /**
   * Makes every push reader export now. It does not reject when a `PeriodicReader`'s export fails.
   */
  async forceFlush(options?: TimeoutOptions): Promise<void> {
    await this.#onEveryReader(async (reader) => {
      // Our own readers know what a flush means once they are shutting down.
      if (this.#shuttingDown === undefined || Collector.of(reader) !== undefined)
        await reader.forceFlush(options);
    });
  }

  /** Shuts every reader down, after a last export where it pushes. Later calls share the result. */
  shutdown(options?: TimeoutOptions): Promise<void> {
    return (this.#shuttingDown ??= this.#onEveryReader((reader) =>
      reader.shutdown(options),
    ).finally(() => {
      this.#state.isShutDown = true;
      this.#state.pipelines = [];
    }));
  }

  #onEveryReader(action: (reader: IMetricReader) => Promise<void>): Promise<void> {
    return allDone(
      this.#readers.map(async (reader) => action(reader)),
      'metric readers',
    );
  }
}

/** Asks through the reader's public selectors, which a subclass may have overridden. */
function preferencesOf(reader: IMetricReader): ReaderPreferences {
  const collector = Collector.of(reader);
  return {
    aggregation: (type) => reader.selectAggregation(type),
    temporality: (type) => reader.selectAggregationTemporality(type),
    cardinalityLimit(type, fallback) {
      const selected = reader.selectCardinalityLimit(type);
      // Only our own readers can tell a chosen 2000 from the default.
      const isUnset =
        selected === DEFAULT_CARDINALITY_LIMIT && !collector?.hasCardinalityLimit(type);
      return isUnset ? fallback : selected;
    },
    sweeper: collector?.sweeper,
    showsLabels: collector?.showsLabels ?? false,
    keepsFineBuckets: (name) => collector?.keepsFineBuckets?.(name) ?? false,
  };
}
