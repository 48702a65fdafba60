import type { CollectionResult, MetricProducer, TimeoutOptions } from '../data/metric-data';
import { markDefaultMetrics } from '../process/families';
import { type Produced, toCollectionResult } from '../store/points/to-points';
import { type MetricSnapshot, PRODUCE_SNAPSHOTS, type SnapshotProducer } from '../store/snapshot';
import { CircuitBreaker } from '../support/circuit-breaker';
import { Deadline } from '../support/deadline';
import { checkOptions, required, withMethods } from '../support/options';
import { Serial } from '../support/promises';
import type { Task } from '../support/task';
import { runSliced } from '../support/time-slice';
import { type PromClientValues, toSnapshot } from './convert';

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
  private readonly breakers = new WeakMap<PromClientMetric, CircuitBreaker>();
  private readonly conversions = new Serial();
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
    const deadline = new Deadline(options.timeoutMillis ?? Infinity, false);
    const errors: unknown[] = this.hasBeenRead ? [] : this.misuses();
    this.hasBeenRead = true;
    const snapshots = await Promise.all(await runSliced(this.startReading(deadline, errors)));
    const metrics = markDefaultMetrics(snapshots.filter((snapshot) => snapshot !== undefined));
    return { metrics, errors };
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

  private *startReading(
    deadline: Deadline,
    errors: unknown[],
  ): Task<Promise<MetricSnapshot | undefined>[]> {
    const snapshots: Promise<MetricSnapshot | undefined>[] = [];
    for (const metric of this.registry.getMetricsAsArray() as PromClientMetric[]) {
      snapshots.push(
        this.read(metric, deadline).catch((error: unknown) => void errors.push(error)),
      );
      yield;
    }
    return snapshots;
  }

  private async read(metric: PromClientMetric, deadline: Deadline): Promise<MetricSnapshot> {
    let breaker = this.breakers.get(metric);
    if (breaker === undefined)
      this.breakers.set(
        metric,
        (breaker = new CircuitBreaker(`prom-client metric "${metric.name}"`)),
      );
    const values = await breaker.run(() => metric.get(), deadline);
    const settings = {
      defaultLabels: this.registry._defaultLabels ?? {},
      isOpenMetrics: this.registry.contentType?.startsWith('application/openmetrics-text') ?? false,
    };
    // One at a time, since each conversion that is under way takes a step in every turn.
    return this.conversions.run(() => runSliced(toSnapshot(values, settings)));
  }
}
