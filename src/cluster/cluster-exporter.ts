import type { MetricProducer, TimeoutOptions } from '../model/metric-data';
import { PrometheusExporter } from '../prometheus/exporter';
import { EXPORTER_RULES, rejectServerOptions } from '../prometheus/exporter-options';
import type { Exposition } from '../prometheus/renderer';
import type { Deadline } from '../support/deadline';
import { checkOptions, pickOptions } from '../support/options';
import { Cluster } from './cluster';
import { CLUSTER_RULES, type ClusterExporterOptions } from './cluster-options';
import { Directory } from './directory';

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
  /** @internal */
  readonly keepsRetiredSeries = true;

  private readonly clusterOptions: ClusterExporterOptions;
  private readonly directory: Directory;
  private cluster: Cluster | undefined;

  /** Throws if an option is invalid, or if the directory is not this user's alone. */
  constructor(options: ClusterExporterOptions) {
    rejectServerOptions('ClusterExporter', options);
    checkOptions('ClusterExporter', options, CLUSTER_RULES);
    super(pickOptions(options, EXPORTER_RULES));
    this.clusterOptions = { ...options };
    this.directory = new Directory(options.directory);
  }

  /** Called by the provider. Joins the directory; nothing it opens keeps the process alive. */
  override setMetricProducer(producer: MetricProducer): void {
    super.setMetricProducer(producer);
    const pipeline = this.reader.pipeline!;
    if (pipeline.isDisabled) return;
    const source = {
      pipeline,
      collect: (deadline: Deadline) => this.collection.collect(deadline),
      health: () => this.health(pipeline.diagnostics),
    };
    this.cluster = new Cluster(this.directory, source, this.clusterOptions);
  }

  /** @internal */
  protected override async close(options: TimeoutOptions | undefined): Promise<void> {
    await this.cluster?.leave(options?.timeoutMillis);
    await super.close(options);
  }

  /** @internal */
  protected override expose(deadline: Deadline, signal?: AbortSignal): Promise<Exposition> {
    const { cluster, reader } = this;
    if (cluster === undefined || reader.pipeline === undefined)
      return super.expose(deadline, signal);
    return reader.untilShutdown(deadline, () => cluster.expose(deadline, signal));
  }
}
