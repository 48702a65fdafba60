import { performance } from 'node:perf_hooks';
import {
  AggregationTemporality,
  type CollectionResult,
  type InstrumentType,
  type MetricProducer,
  type TimeoutOptions,
} from '../../model/metric-data';
import type { MetricSnapshot, Snapshot } from '../../model/snapshot';
import { toScopeMetrics } from '../../model/to-points';
import { Deadline } from '../../support/deadline';
import {
  aFunction,
  aString,
  checkOptions,
  listOf,
  type Rule,
  type Rules,
  withMethods,
} from '../../support/options';
import { runSliced } from '../../support/time-slice';
import { type AggregationOption, DEFAULT_AGGREGATION } from '../aggregation';
import { DEFAULT_COLLECT_TIMEOUT_MILLIS, Pipeline } from '../pipeline';
import { type Produced, ProducerRunner, withoutNeedlessFallbacks } from './producer-runner';
import {
  type AggregationSelector,
  type AggregationTemporalitySelector,
  DEFAULT_CARDINALITY_LIMIT,
  type IMetricReader,
} from './types';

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

const aTimeout: Rule = {
  accepts: 'a number of milliseconds, not negative',
  test: (value) => typeof value === 'number' && value >= 0,
};

/** How long a collection that someone is waiting on is held up by resource detectors. */
const RESOURCE_WAIT_MILLIS = 1000;

/**
 * A collection as columns, with what the reader's producers gave kept apart.
 * @internal
 */
export interface Collected<Item = MetricSnapshot> {
  /** When the producers were asked, on the monotonic clock. */
  readonly startedAt: number;
  readonly snapshot: Snapshot;
  readonly produced: readonly Item[];
  readonly errors: unknown[];
}

/** The base of all readers. Extend it to decide for yourself when to collect and where to send. */
export abstract class MetricReader implements IMetricReader {
  private readonly readerOptions: MetricReaderOptions;
  private readonly producers: readonly ProducerRunner[];
  private readonly deadlines = new Set<Deadline>();
  private attached: Pipeline | undefined;
  private closing: Promise<void> | undefined;
  private isClosed = false;

  /** Throws a TypeError that names any invalid option. */
  constructor(options: MetricReaderOptions = {}) {
    checkOptions(new.target.name, options, READER_RULES);
    this.readerOptions = { ...options };
    this.producers = [...new Set(options.metricProducers)].map(
      (producer, i) => new ProducerRunner(producer, `metricProducers[${i}]`),
    );
  }

  /** Called by the provider. Throws if the reader already has one. */
  setMetricProducer(producer: MetricProducer): void {
    if (this.attached !== undefined)
      throw new TypeError(
        'MeterProvider: one of the readers is already registered; each can serve one provider',
      );
    if (!(producer instanceof Pipeline))
      throw new TypeError(
        "meterline's readers need meterline's MeterProvider; with NodeSDK, give it no metric reader and set the global provider yourself",
      );
    this.attached = producer;
    this.onInitialized();
  }

  /** The aggregation where no view sets one. */
  selectAggregation(instrumentType: InstrumentType): AggregationOption {
    return this.readerOptions.aggregationSelector?.(instrumentType) ?? DEFAULT_AGGREGATION;
  }

  /** The temporality of a kind of instrument. */
  selectAggregationTemporality(instrumentType: InstrumentType): AggregationTemporality {
    return (
      this.readerOptions.aggregationTemporalitySelector?.(instrumentType) ??
      AggregationTemporality.CUMULATIVE
    );
  }

  /** The reader's own cardinality limit, or 2000. Without one, the provider's applies. */
  selectCardinalityLimit(instrumentType: InstrumentType): number {
    return this.readerOptions.cardinalitySelector?.(instrumentType) ?? DEFAULT_CARDINALITY_LIMIT;
  }

  /** @internal */
  hasCardinalityLimit(instrumentType: InstrumentType): boolean {
    return this.readerOptions.cardinalitySelector?.(instrumentType) !== undefined;
  }

  /**
   * Collects now. A callback or producer that fails or takes longer than `timeoutMillis` (default
   * 30 s) is listed in `errors` and costs only its own series. Rejects without a provider and
   * after shutdown.
   */
  async collect(options: TimeoutOptions = {}): Promise<CollectionResult> {
    checkOptions('collect', options, { timeoutMillis: aTimeout });
    return this.collectPoints(
      new Deadline(options.timeoutMillis ?? DEFAULT_COLLECT_TIMEOUT_MILLIS),
    );
  }

  /** Sends whatever is waiting to be sent. Does nothing after shutdown. */
  async forceFlush(options: TimeoutOptions = {}): Promise<void> {
    if (this.closing !== undefined) return;
    await new Deadline(options.timeoutMillis ?? Infinity).race(
      this.onForceFlush(options),
      'forceFlush',
    );
  }

  /** Stops the reader for good. Later calls share the first one's result. */
  shutdown(options: TimeoutOptions = {}): Promise<void> {
    return (this.closing ??= this.close(options));
  }

  /** Called once the reader has a provider. */
  protected onInitialized(): void {
    // Nothing to start by default.
  }

  /** Does the work of `forceFlush`. */
  protected abstract onForceFlush(options: TimeoutOptions): Promise<void>;

  /** Does the work of `shutdown`. `collect` still works while this runs. */
  protected abstract onShutdown(options: TimeoutOptions): Promise<void>;

  /**
   * The provider's side of this reader, while there is one to collect from.
   * @internal
   */
  get pipeline(): Pipeline | undefined {
    return this.isClosed ? undefined : this.attached;
  }

  /** @internal */
  async collectPoints(
    deadline: Deadline,
    resourceDeadline = briefly(deadline),
  ): Promise<CollectionResult> {
    const { snapshot, produced, errors } = await this.gather(
      deadline,
      resourceDeadline,
      (producer, { diagnostics }) => producer.points(deadline, diagnostics),
    );
    const own = await runSliced(toScopeMetrics(snapshot.metrics, snapshot.time));
    return {
      resourceMetrics: { resource: snapshot.resource, scopeMetrics: [...own, ...produced] },
      errors,
    };
  }

  /**
   * `onReading` is called when the waiting is over and the instruments are about to be read.
   * @internal
   */
  async collectColumns(deadline: Deadline, onReading: () => void): Promise<Collected> {
    const collected = await this.gather(
      deadline,
      briefly(deadline),
      (producer, { diagnostics }) => producer.snapshots(deadline, diagnostics),
      onReading,
    );
    return { ...collected, produced: withoutNeedlessFallbacks(collected.produced) };
  }

  /**
   * Runs work that waits on `deadline`, which shutdown then cuts short.
   * @internal
   */
  async untilShutdown<Result>(deadline: Deadline, work: () => Promise<Result>): Promise<Result> {
    if (this.isClosed) deadline.expire();
    this.deadlines.add(deadline);
    try {
      return await work();
    } finally {
      this.deadlines.delete(deadline);
    }
  }

  private async gather<Item>(
    deadline: Deadline,
    resourceDeadline: Deadline,
    produce: (producer: ProducerRunner, pipeline: Pipeline) => Promise<Produced<Item>>,
    onReading?: () => void,
  ): Promise<Collected<Item>> {
    const { pipeline } = this;
    if (pipeline === undefined) {
      throw new Error(
        this.isClosed
          ? 'the reader is shut down'
          : 'the reader is not registered with a MeterProvider',
      );
    }
    const startedAt = performance.now();
    const [round, results] = await this.untilShutdown(deadline, () =>
      Promise.all([
        pipeline.runCallbacks(deadline),
        Promise.all(
          pipeline.isDisabled ? [] : this.producers.map((producer) => produce(producer, pipeline)),
        ),
        pipeline.resource.settle(resourceDeadline),
      ]),
    );
    return {
      startedAt,
      snapshot: await pipeline.read(round, onReading),
      produced: results.flatMap(({ items }) => items),
      errors: [...round.errors, ...results.flatMap(({ errors }) => errors)],
    };
  }

  private async close(options: TimeoutOptions): Promise<void> {
    try {
      await new Deadline(options.timeoutMillis ?? Infinity).race(
        this.onShutdown(options),
        'shutdown',
      );
    } finally {
      this.isClosed = true;
      for (const running of this.deadlines) running.expire();
    }
  }
}

function briefly(deadline: Deadline): Deadline {
  return new Deadline(Math.min(deadline.remainingMillis, RESOURCE_WAIT_MILLIS));
}
