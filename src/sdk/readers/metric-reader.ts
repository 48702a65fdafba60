import type {
  AggregationTemporality,
  CollectionResult,
  InstrumentType,
  MetricProducer,
  TimeoutOptions,
} from '../../data/metric-data';
import { Deadline } from '../../support/deadline';
import {
  aFunction,
  aString,
  checkOptions,
  listOf,
  type Rules,
  withMethods,
} from '../../support/options';
import type { AggregationOption } from '../aggregation';
import { Collector } from '../collection/collector';
import type { AggregationSelector, AggregationTemporalitySelector, IMetricReader } from './types';

/** Options of {@link ManualReader} and of any other {@link MetricReader}. */
export interface MetricReaderOptions {
  /** Default: each instrument's own aggregation. */
  aggregationSelector?: AggregationSelector;
  /** Default: cumulative. */
  aggregationTemporalitySelector?: AggregationTemporalitySelector;
  /** The most series per stream. `undefined` leaves it to the provider. */
  cardinalitySelector?: (instrumentType: InstrumentType) => number | undefined;
  /** Further sources, collected along with the provider's instruments. */
  metricProducers?: MetricProducer[];
  /** Accepted for the official SDK's users, and without effect. */
  otelComponentType?: string;
}

/** @internal */
export const READER_RULES: Rules<MetricReaderOptions> = {
  aggregationSelector: aFunction,
  aggregationTemporalitySelector: aFunction,
  cardinalitySelector: aFunction,
  metricProducers: listOf(withMethods('a producer', 'collect')),
  otelComponentType: aString,
};

/** The base of all readers. Extend it to decide for yourself when to collect and where to send. */
export abstract class MetricReader implements IMetricReader {
  // Fields are `#private`, so that a subclass may give its own any name.
  readonly #collector: Collector;
  #closing: Promise<void> | undefined;

  /** Throws a TypeError that names any invalid option. */
  constructor(options: MetricReaderOptions = {}) {
    checkOptions(new.target.name, options, READER_RULES);
    this.#collector = new Collector(this, options);
  }

  /** Called by the provider. Throws if the reader already has one. */
  setMetricProducer(producer: MetricProducer): void {
    this.#collector.attach(producer);
    this.onInitialized();
  }

  /** The aggregation where no view sets one. */
  selectAggregation(instrumentType: InstrumentType): AggregationOption {
    return this.#collector.selectAggregation(instrumentType);
  }

  /** The temporality of a kind of instrument. */
  selectAggregationTemporality(instrumentType: InstrumentType): AggregationTemporality {
    return this.#collector.selectAggregationTemporality(instrumentType);
  }

  /** The reader's own cardinality limit, or 2000. Without one, the provider's applies. */
  selectCardinalityLimit(instrumentType: InstrumentType): number {
    return this.#collector.selectCardinalityLimit(instrumentType);
  }

  /**
   * Collects now. A callback or producer that fails or takes longer than `timeoutMillis` (default
   * 30 s) is listed in `errors` and costs only its own series. Rejects without a provider and
   * after shutdown.
   */
  collect(options: TimeoutOptions = {}): Promise<CollectionResult> {
    return this.#collector.collectForUser(options);
  }

  /** Sends whatever is waiting to be sent. Does nothing after shutdown. */
  async forceFlush(options: TimeoutOptions = {}): Promise<void> {
    if (this.#closing !== undefined) return;
    await new Deadline(options.timeoutMillis ?? Infinity).race(
      this.onForceFlush(options),
      'forceFlush',
    );
  }

  /** Stops the reader for good. Later calls share the first one's result. */
  shutdown(options: TimeoutOptions = {}): Promise<void> {
    return (this.#closing ??= this.#close(options));
  }

  /** Called once the reader has a provider. */
  protected onInitialized(): void {
    // Nothing to start by default.
  }

  /** Does the work of `forceFlush`. */
  protected abstract onForceFlush(options: TimeoutOptions): Promise<void>;

  /** Does the work of `shutdown`. `collect` still works while this runs. */
  protected abstract onShutdown(options: TimeoutOptions): Promise<void>;

  async #close(options: TimeoutOptions): Promise<void> {
    try {
      await new Deadline(options.timeoutMillis ?? Infinity).race(
        this.onShutdown(options),
        'shutdown',
      );
    } finally {
      this.#collector.close();
    }
  }
}
