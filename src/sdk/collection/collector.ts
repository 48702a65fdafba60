import { performance } from 'node:perf_hooks';
import {
  AggregationTemporality,
  type CollectionResult,
  type InstrumentType,
  type MetricProducer,
  type TimeoutOptions,
} from '../../data/metric-data';
import { FixedResource } from '../../data/resource';
import type { MetricSnapshot, Snapshot } from '../../store/snapshot';
import { Deadline } from '../../support/deadline';
import { Diagnostics, uncounted } from '../../support/diagnostics';
import { checkOptions, type Rule } from '../../support/options';
import { finished } from '../../support/task';
import { runSliced } from '../../support/time-slice';
import { type AggregationOption, DEFAULT_AGGREGATION } from '../aggregation';
import { attachLateMeters } from '../late/late-meter';
import { DEFAULT_CARDINALITY_LIMIT } from '../streams/stream-planner';
import type { RemovedTotalsSweeper } from '../streams/sweeper';
import { collectionChecks } from './collection-checks';
import { ForeignProvider, logToDiagOrConsole } from './foreign-provider';
import { DEFAULT_COLLECT_TIMEOUT_MILLIS, Pipeline } from './pipeline';
import {
  type ProducerResult,
  ProducerRunner,
  amongPoints,
  producedBeside,
  toProducedPoints,
} from './producer-runner';
import type { CollectedProvider, PendingCollection, BeginRequest } from './collected-provider';
import { ScrapeHistory } from './scrape-history';
import type { Collection, CollectRequest, SnapshotSource } from './source';

/** The options of a reader that concern collection. They have been checked. */
export interface CollectorOptions {
  readonly aggregationSelector?: (type: InstrumentType) => AggregationOption;
  readonly aggregationTemporalitySelector?: (type: InstrumentType) => AggregationTemporality;
  readonly cardinalitySelector?: (type: InstrumentType) => number | undefined;
  readonly metricProducers?: readonly MetricProducer[];
  readonly nativeHistograms?: boolean;
}

/** A collection as columns, with what the reader's producers returned in a list of its own. */
export interface Collected {
  /** When the producers were asked, on the monotonic clock. */
  readonly startedAt: number;
  readonly snapshot: Snapshot;
  readonly produced: readonly MetricSnapshot[];
  readonly errors: unknown[];
}

/** What a peek repeats while something scrapes. */
export interface Repeated {
  /** When it was collected, on the monotonic clock; `undefined` if it never was. */
  readonly collectedAt: number | undefined;
  readonly names: ReadonlySet<string>;
}

/** The latest collection that ran callbacks and producers. */
interface LastRun {
  readonly startedAt: number;
  /** By producer. */
  readonly results: readonly ProducerResult<MetricSnapshot>[];
}

const aTimeout: Rule = {
  accepts: 'a number of milliseconds, not negative',
  test: (value) => typeof value === 'number' && value >= 0,
};

/** How long a collection that someone is waiting on is held up by resource detectors. */
const RESOURCE_WAIT_MILLIS = 1000;

const byOwner = new WeakMap<object, Collector>();

const deadlinesByOptions = new WeakMap<TimeoutOptions, Deadline>();

/** Options that carry `deadline` itself through a public `collect`, which may be overridden. */
export function collectOptionsFor(deadline: Deadline): TimeoutOptions {
  const options = { timeoutMillis: Math.ceil(deadline.remainingMillis) };
  deadlinesByOptions.set(options, deadline);
  return options;
}

/**
 * Collects from one provider and from a reader's producers. Each of our readers and exporters owns
 * one, which keeps this work out of the classes that users see and extend.
 */
export class Collector implements SnapshotSource {
  /** Set before there is a provider, by an owner that needs `MetricSnapshot.removedTotals`. */
  sweeper: RemovedTotalsSweeper | undefined;
  /** Set before there is a provider, by an owner that writes Prometheus's formats. */
  showsLabels = false;
  /** Set before there is a provider. See `ReaderPreferences`. */
  keepsFineBuckets: ((name: string) => boolean) | undefined;
  readonly scrapes = new ScrapeHistory();

  private readonly options: CollectorOptions;
  private readonly producers: readonly ProducerRunner[];
  private readonly deadlines = new Set<Deadline>();
  private provider: CollectedProvider | undefined;
  private ownDiagnostics: Diagnostics | undefined;
  private joinable: { deadline: Deadline; result: Promise<Collected> } | undefined;
  private lastRun: LastRun | undefined;
  private readonly running = new Set<Promise<unknown>>();
  private readonly stops: (() => void)[] = [];
  private isClosed = false;

  constructor(owner: object, options: CollectorOptions) {
    this.options = { ...options };
    this.producers = [...new Set(options.metricProducers)].map(
      (producer, i) => new ProducerRunner(producer, `metricProducers[${i}]`),
    );
    byOwner.set(owner, this);
  }

  /** Returns `undefined` for a reader that is not ours. */
  static of(owner: object): Collector | undefined {
    return byOwner.get(owner);
  }

  /** Whether there is a provider to collect from. */
  get isOpen(): boolean {
    return this.provider !== undefined && !this.isClosed;
  }

  private get isInCluster(): boolean {
    return this.sweeper !== undefined;
  }

  /** Whether `OTEL_SDK_DISABLED` has switched the provider off. */
  get isDisabled(): boolean {
    return this.provider?.isDisabled ?? false;
  }

  /** The provider's, once there is one of ours. */
  get diagnostics(): Diagnostics {
    return (
      this.provider?.diagnostics ?? (this.ownDiagnostics ??= new Diagnostics(logToDiagOrConsole))
    );
  }

  /** Takes what a provider passes to `setMetricProducer`. */
  attach(producer: MetricProducer): void {
    if (this.provider !== undefined)
      throw new TypeError(
        'MeterProvider: one of the readers is already registered; each can serve one provider',
      );
    if (producer instanceof Pipeline) {
      this.provider = producer;
    } else {
      const provider = (this.provider = new ForeignProvider(producer, this.diagnostics));
      if (this.options.nativeHistograms) {
        this.diagnostics.notice(
          'configuration',
          "nativeHistograms has no effect under another SDK's MeterProvider; use meterline's, or an exponential histogram view",
        );
      }
      // A member saves its totals at exit.
      if (this.isInCluster) this.stops.push(provider.readBeforeExit());
    }
    if (!this.isDisabled) this.stops.push(...this.producers.flatMap((one) => one.start() ?? []));
  }

  selectAggregation(type: InstrumentType): AggregationOption {
    return this.options.aggregationSelector?.(type) ?? DEFAULT_AGGREGATION;
  }

  selectAggregationTemporality(type: InstrumentType): AggregationTemporality {
    return this.options.aggregationTemporalitySelector?.(type) ?? AggregationTemporality.CUMULATIVE;
  }

  selectCardinalityLimit(type: InstrumentType): number {
    return this.options.cardinalitySelector?.(type) ?? DEFAULT_CARDINALITY_LIMIT;
  }

  hasCardinalityLimit(type: InstrumentType): boolean {
    return this.options.cardinalitySelector?.(type) !== undefined;
  }

  async collect({ deadline, signal, isPeek, isPrometheus }: CollectRequest): Promise<Collection> {
    if (!isPeek) this.scrapes.noteScrape(isPrometheus ?? false);
    const { snapshot, produced } = await (isPeek
      ? this.peek(deadline)
      : this.collectColumns(deadline));
    signal?.throwIfAborted();
    if (this.isDisabled) return DISABLED;
    return { resource: snapshot.resource, metrics: snapshot.metrics.concat(produced) };
  }

  /**
   * Overlapping calls share one collection. A call joins only a collection that has not yet read
   * the instruments and will stop waiting in time for it, so it is never stale and never late.
   */
  collectColumns(deadline: Deadline, isPeek = false): Promise<Collected> {
    if (this.joinable !== undefined && !this.joinable.deadline.isAfter(deadline))
      return this.joinable.result;
    const stopJoining = (): void => {
      if (this.joinable?.deadline === deadline) this.joinable = undefined;
    };
    const request = { deadline, resourceDeadline: briefly(deadline), onStart: stopJoining, isPeek };
    const result = this.gatherColumns(request).finally(stopJoining);
    if (!isPeek) this.joinable = { deadline, result };
    return result;
  }

  /**
   * The explorer's collection. A callback or producer may reset what it reads, so while something
   * scrapes, this repeats their last results.
   */
  async peek(deadline: Deadline): Promise<Collected> {
    if (!this.scrapes.isScraped) return this.collectColumns(deadline, true);
    this.throwUnlessOpen();
    attachLateMeters();
    const reporter = uncounted(this.diagnostics);
    const readOnly = this.isDisabled ? [] : this.producers.filter((one) => one.isReadOnly);
    const live = await Promise.all(readOnly.map((one) => one.snapshots(deadline, reporter)));
    const snapshot = await this.provider!.readWithoutCallbacks(deadline);
    const repeated = this.repeatedProduce();
    return {
      // Not now, or this would displace the results of a scrape that is still waiting for them.
      startedAt: this.lastRun?.startedAt ?? 0,
      snapshot,
      produced: producedBeside(snapshot.metrics, [
        ...repeated,
        ...live.flatMap(({ items }) => items),
      ]),
      errors: [],
    };
  }

  /** `undefined` while nothing scrapes. */
  repeated(): Repeated | undefined {
    if (!this.scrapes.isScraped || this.provider === undefined) return undefined;
    const produced = this.repeatedProduce().map(({ info }) => info.descriptor.name);
    const names = new Set([...this.provider.observedNames(), ...produced]);
    return { collectedAt: this.lastRun?.startedAt, names };
  }

  /** Has `drain` wait for `work`. */
  track<Result>(work: Promise<Result>): Promise<Result> {
    this.running.add(work);
    return work.finally(() => this.running.delete(work));
  }

  /** Waits for the tracked work that is under way, until `limit` at most. */
  async drain(limit: Deadline): Promise<void> {
    await Promise.allSettled([...this.running].map((work) => limit.race(work, 'a scrape')));
  }

  /** Does the work of the public `collect` methods. */
  async collectForUser(options: TimeoutOptions = {}): Promise<CollectionResult> {
    checkOptions('collect', options, { timeoutMillis: aTimeout });
    const given = deadlinesByOptions.get(options);
    const deadline = given ?? new Deadline(options.timeoutMillis ?? DEFAULT_COLLECT_TIMEOUT_MILLIS);
    return this.collectPoints(deadline, given);
  }

  /** A peek at what has been recorded. It waits for no callback. */
  readRecorded(): Promise<Snapshot> {
    return this.provider!.readRecorded();
  }

  /** `readRecorded` for a process that is exiting and cannot wait. */
  readRecordedNow(): Snapshot {
    return this.provider!.readRecordedNow();
  }

  /** Runs work that waits on `deadline`, which `close` then cuts short. */
  async untilClosed<Result>(deadline: Deadline, work: () => Promise<Result>): Promise<Result> {
    if (this.isClosed) deadline.expire();
    this.deadlines.add(deadline);
    try {
      return await work();
    } finally {
      this.deadlines.delete(deadline);
    }
  }

  throwUnlessOpen(): void {
    if (this.isClosed) throw new Error('the reader is shut down');
    if (!this.isOpen) throw new Error('the reader is not registered with a MeterProvider');
  }

  close(): void {
    this.isClosed = true;
    for (const stop of this.stops.splice(0)) stop();
    for (const running of this.deadlines) running.expire();
  }

  /**
   * Our live process metrics take the place of a bridged registry's. Not in a cluster, where a
   * scrape may show what a peek has saved.
   */
  private repeatedProduce(): MetricSnapshot[] {
    const itemsWhere = (isReadOnly: boolean): MetricSnapshot[] =>
      this.producers.flatMap((one, i) =>
        one.isReadOnly === isReadOnly ? (this.lastRun?.results[i]?.items ?? []) : [],
      );
    const live = this.isInCluster ? [] : itemsWhere(true);
    const liveNames = new Set(live.map(({ info }) => info.descriptor.name));
    return itemsWhere(false).filter(({ info }) => !liveNames.has(info.descriptor.name));
  }

  private async gatherColumns(request: BeginRequest): Promise<Collected> {
    const startedAt = performance.now();
    const reporter = request.isPeek ? uncounted(this.diagnostics) : this.diagnostics;
    const { pending, items, errors, results } = await this.gather(request, (producer) =>
      producer.snapshots(request.deadline, reporter),
    );
    const snapshot = await pending.columns();
    if (startedAt > (this.lastRun?.startedAt ?? -1)) this.lastRun = { startedAt, results };
    for (const check of collectionChecks) check(snapshot.metrics, this.diagnostics);
    return {
      startedAt,
      snapshot,
      produced: producedBeside(snapshot.metrics, items),
      errors,
    };
  }

  private async collectPoints(
    deadline: Deadline,
    resourceDeadline = briefly(deadline),
  ): Promise<CollectionResult> {
    const { pending, items, errors } = await this.gather(
      { deadline, resourceDeadline },
      (producer) => producer.points(deadline, this.diagnostics),
    );
    const { resource, scopeMetrics } = await pending.points();
    for (const check of collectionChecks) check(scopeMetrics, this.diagnostics);
    const produced = await runSliced(toProducedPoints(items, amongPoints(scopeMetrics)));
    return { resourceMetrics: { resource, scopeMetrics: [...scopeMetrics, ...produced] }, errors };
  }

  /** Waits for the provider and the producers side by side. */
  private async gather<Item>(
    request: BeginRequest,
    produce: (producer: ProducerRunner) => Promise<ProducerResult<Item>>,
  ): Promise<
    ProducerResult<Item> & { pending: PendingCollection; results: ProducerResult<Item>[] }
  > {
    this.throwUnlessOpen();
    const [pending, results] = await this.untilClosed(request.deadline, () =>
      Promise.all([
        this.provider!.begin(request),
        Promise.all(this.isDisabled ? [] : this.producers.map(produce)),
      ]),
    );
    return {
      pending,
      results,
      items: results.flatMap(({ items }) => items),
      errors: [...pending.errors, ...results.flatMap(({ errors }) => errors)],
    };
  }
}

/** A provider that is switched off shows nothing, not even self metrics. */
const DISABLED: Collection = {
  resource: new FixedResource({}),
  metrics: [],
  selfMetrics: () => finished([]),
};

function briefly(deadline: Deadline): Deadline {
  return new Deadline(Math.min(deadline.remainingMillis, RESOURCE_WAIT_MILLIS));
}
