import type { CollectionResult, MetricProducer, TimeoutOptions } from '../model/metric-data';
import { FixedResource } from '../model/resource';
import { type MetricSnapshot, PRODUCE_SNAPSHOTS, type SnapshotProducer } from '../model/snapshot';
import type { Task } from '../model/task';
import { toScopeMetrics } from '../model/to-points';
import { Deadline } from '../support/deadline';
import { Gate } from '../support/gate';
import { checkOptions, required, withMethods } from '../support/options';
import { runSliced } from '../support/time-slice';
import { type Reading, toSnapshot } from './convert';

/** A registry of prom-client, `@prometheus-io/client` or a fork of either. */
export interface PromClientRegistry {
  /** The registered metrics. */
  getMetricsAsArray(): readonly unknown[];
  /** Tells an OpenMetrics registry from a Prometheus one. */
  readonly contentType?: string;
}

interface Metric {
  readonly name: string;
  get(): Reading | Promise<Reading>;
}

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
  return new RegistryProducer(registry);
}

class RegistryProducer implements SnapshotProducer {
  private readonly gates = new WeakMap<Metric, Gate>();

  // No public method gives the default labels without also collecting every metric at once.
  constructor(
    private readonly registry: PromClientRegistry & {
      readonly _defaultLabels?: Record<string, unknown>;
    },
  ) {}

  async collect(options: TimeoutOptions = {}): Promise<CollectionResult> {
    const { metrics, errors } = await this[PRODUCE_SNAPSHOTS](options);
    const scopeMetrics = await runSliced(toScopeMetrics(metrics, Date.now()));
    return { resourceMetrics: { resource: new FixedResource({}), scopeMetrics }, errors };
  }

  /** Reads each metric by itself, so that one `collect` that throws or hangs costs only its own. */
  async [PRODUCE_SNAPSHOTS](
    options: TimeoutOptions,
  ): Promise<{ metrics: MetricSnapshot[]; errors: unknown[] }> {
    const settings = {
      defaultLabels: this.registry._defaultLabels ?? {},
      isOpenMetrics: this.registry.contentType?.startsWith('application/openmetrics-text') ?? false,
    };
    const metrics: MetricSnapshot[] = [];
    const errors: unknown[] = [];
    const readings = await runSliced(
      this.startReading(new Deadline(options.timeoutMillis ?? Infinity, false), errors),
    );
    for (const reading of await Promise.all(readings)) {
      try {
        if (reading !== undefined) metrics.push(await runSliced(toSnapshot(reading, settings)));
      } catch (error) {
        errors.push(error);
      }
    }
    return { metrics, errors };
  }

  private *startReading(
    deadline: Deadline,
    errors: unknown[],
  ): Task<Promise<Reading | undefined>[]> {
    const readings: Promise<Reading | undefined>[] = [];
    for (const metric of this.registry.getMetricsAsArray() as Metric[]) {
      readings.push(this.read(metric, deadline).catch((error: unknown) => void errors.push(error)));
      yield;
    }
    return readings;
  }

  private async read(metric: Metric, deadline: Deadline): Promise<Reading> {
    let gate = this.gates.get(metric);
    if (gate === undefined)
      this.gates.set(metric, (gate = new Gate(`prom-client metric "${metric.name}"`)));
    return gate.run(() => metric.get(), deadline);
  }
}
