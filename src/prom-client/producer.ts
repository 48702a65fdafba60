import type { CollectionResult, MetricProducer, TimeoutOptions } from '../data/metric-data';
import { markDefaultMetrics } from '../process/families';
import { toCollectionResult } from '../store/points/to-points';
import {
  type MetricSnapshot,
  PRODUCE_SNAPSHOTS,
  type Produced,
  type SnapshotProducer,
} from '../store/snapshot';
import { CircuitBreaker } from '../support/circuit-breaker';
import { Deadline } from '../support/deadline';
import { checkOptions, required, withMethods } from '../support/options';
import type { Task } from '../support/task';
import { pause, runSliced, shouldPause } from '../support/time-slice';
import { MetricConverter, type NewLayouts } from './convert';
import type { PromClientValues, RegistrySettings } from './lines';

/** A registry of prom-client, `@prometheus-io/client` or a fork of either. */
export interface PromClientRegistry {
  /** The registered metrics. */
  getMetricsAsArray(): readonly unknown[];
  /** Tells an OpenMetrics registry from a Prometheus one. */
  readonly contentType?: string;
}

interface PromClientMetric {
  readonly name: string;
  get(): PromClientValues | Promise<PromClientValues>;
  /** What prom-client's own scrape calls on a histogram. It spares copying labels to each line. */
  getForPromString?(): PromClientValues | Promise<PromClientValues>;
}

interface MetricState {
  readonly breaker: CircuitBreaker;
  readonly converter: MetricConverter;
}

/** One for each registry, so that a reader that is given it twice counts it once. */
const producers = new WeakMap<PromClientRegistry, RegistryProducer>();

/**
 * Makes a prom-client registry a producer, for a reader's `metricProducers`. On a Prometheus
 * endpoint its metrics keep their names and labels: they get no prefix, suffix or scope label.
 *
 * @example
 * ```ts
 * new PrometheusExporter({ metricProducers: [promClientProducer(client.register)] });
 * ```
 */
export function promClientProducer(registry: PromClientRegistry): MetricProducer {
  checkOptions(
    'promClientProducer',
    { registry },
    { registry: required(withMethods('a prom-client registry', 'getMetricsAsArray')) },
  );
  let producer = producers.get(registry);
  if (producer === undefined) producers.set(registry, (producer = new RegistryProducer(registry)));
  return producer;
}

class RegistryProducer implements SnapshotProducer {
  private readonly states = new WeakMap<PromClientMetric, MetricState>();
  private hasBeenRead = false;

  constructor(
    // No public method returns the default labels without also collecting every metric at once.
    private readonly registry: PromClientRegistry & {
      readonly _defaultLabels?: Record<string, unknown>;
    },
  ) {}

  async collect(options: TimeoutOptions = {}): Promise<CollectionResult> {
    return toCollectionResult(await this[PRODUCE_SNAPSHOTS](options));
  }

  /** Reads each metric by itself, so that one `collect` that throws or hangs costs only its own. */
  async [PRODUCE_SNAPSHOTS](options: TimeoutOptions): Promise<Produced> {
    const { registry } = this;
    const reading = new Reading(new Deadline(options.timeoutMillis ?? Infinity, false), {
      defaultLabels: registry._defaultLabels ?? {},
      isOpenMetrics: registry.contentType?.startsWith('application/openmetrics-text') ?? false,
    });
    if (!this.hasBeenRead) reading.errors.push(...this.misuses());
    this.hasBeenRead = true;
    const answers: Promise<void>[] = [];
    for (const metric of registry.getMetricsAsArray() as PromClientMetric[]) {
      if (shouldPause()) await reading.catchUp();
      answers.push(reading.read(metric, this.stateOf(metric), answers.length));
    }
    await Promise.all(answers);
    const { errors, failedParts } = reading;
    return { metrics: markDefaultMetrics(await reading.finish()), errors, failedParts };
  }

  /** Reported at the first collection only, since it would be the same at each. */
  private misuses(): Error[] {
    const { registry } = this;
    if (!('clusterMetrics' in registry) || registry.getMetricsAsArray().length > 0) return [];
    return [
      new Error(
        "an AggregatorRegistry has no metrics of its own; bridge each worker's registry, and use ClusterExporter",
      ),
    ];
  }

  private stateOf(metric: PromClientMetric): MetricState {
    let state = this.states.get(metric);
    if (state === undefined) {
      const breaker = new CircuitBreaker(subjectOf(metric));
      this.states.set(metric, (state = { breaker, converter: new MetricConverter() }));
    }
    return state;
  }
}

/** One collection of a registry. Each metric is converted as it answers, while others may hang. */
class Reading {
  readonly errors: unknown[] = [];
  /** The metric that each error belongs to. */
  readonly failedParts: (string | undefined)[] = [];
  private readonly snapshots: (MetricSnapshot | undefined)[] = [];
  /** One task takes them in turn, since each task that is under way takes a step in every turn. */
  private readonly queue: {
    metric: PromClientMetric;
    position: number;
    conversion: Task<MetricSnapshot>;
  }[] = [];
  private readonly newLayouts: NewLayouts = new Map();
  private converting: Promise<void> | undefined;

  constructor(
    private readonly deadline: Deadline,
    private readonly settings: RegistrySettings,
  ) {}

  /** Resolves once the metric has answered or failed. */
  async read(
    metric: PromClientMetric,
    { breaker, converter }: MetricState,
    position: number,
  ): Promise<void> {
    try {
      const get = (): ReturnType<PromClientMetric['get']> =>
        metric.getForPromString?.() ?? metric.get();
      const values = await breaker.run(get, this.deadline);
      const conversion = converter.convert(values, this.settings, this.newLayouts);
      if (this.queue.push({ metric, position, conversion }) === 1)
        this.converting = runSliced(this.convertQueued());
    } catch (error) {
      this.fail(metric, error);
    }
  }

  /** Converts what has answered before more is asked for, so that its lines die young. */
  async catchUp(): Promise<void> {
    await pause();
    await this.converting;
  }

  async finish(): Promise<MetricSnapshot[]> {
    await this.converting;
    return this.snapshots.filter((snapshot) => snapshot !== undefined);
  }

  private fail(metric: PromClientMetric, error: unknown): void {
    this.failedParts[this.errors.push(error) - 1] = subjectOf(metric);
  }

  private *convertQueued(): Task {
    const { queue } = this;
    for (let i = 0; i < queue.length; i++) {
      if (i > 0) yield;
      const { metric, position, conversion } = queue[i]!;
      try {
        this.snapshots[position] = yield* conversion;
      } catch (error) {
        this.fail(metric, error);
      }
    }
    queue.length = 0;
  }
}

function subjectOf({ name }: PromClientMetric): string {
  return `prom-client metric "${name}"`;
}
