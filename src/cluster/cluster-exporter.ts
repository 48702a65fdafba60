import type { MetricProducer } from '../data/metric-data';
import { PrometheusExporter } from '../prometheus/exporter';
import { EXPORTER_RULES, rejectServerOptions } from '../prometheus/exporter-options';
import { ScrapeTarget } from '../prometheus/scrape-target';
import { checkOptions, pickOptions } from '../support/options';
import { RemovedTotalsSweeper } from '../sdk/streams/sweeper';
import { Cluster } from './cluster';
import { CLUSTER_RULES, type ClusterExporterOptions } from './cluster-options';
import { Directory } from './storage/directory';

/**
 * A {@link PrometheusExporter} for a service that runs as several processes or threads on one
 * machine. All that name the same directory are members, and any of them serves the merged view.
 *
 * @example
 * ```ts
 * const exporter = new ClusterExporter({ directory: '/run/shop/metrics' });
 * const provider = new MeterProvider({ readers: [exporter] });
 * ```
 */
export class ClusterExporter extends PrometheusExporter {
  readonly #options: ClusterExporterOptions;
  readonly #directory: Directory;

  /** Throws if an option is invalid, or if the directory cannot be kept to this user. */
  constructor(options: ClusterExporterOptions) {
    rejectServerOptions('ClusterExporter', options);
    checkOptions('ClusterExporter', options, CLUSTER_RULES);
    super(pickOptions(options, EXPORTER_RULES));
    this.#options = { ...options };
    this.#directory = new Directory(options.directory);
    ScrapeTarget.of(this)!.collector.sweeper = new RemovedTotalsSweeper();
  }

  /** Called by the provider. Joins the directory; nothing it opens keeps the process alive. */
  override setMetricProducer(producer: MetricProducer): void {
    super.setMetricProducer(producer);
    const target = ScrapeTarget.of(this)!;
    if (target.collector.isDisabled) return;
    const own = { collector: target.collector, health: () => target.ownHealth() };
    const cluster = new Cluster(this.#directory, own, this.#options);
    target.readFrom(cluster, (options) => cluster.leave(options?.timeoutMillis));
  }
}
