import type { TimeoutOptions } from '../data/metric-data';
import { Collector } from '../sdk/collection/collector';
import type { CollectRequest, SnapshotSource } from '../sdk/collection/source';
import type { MetricSnapshot } from '../store/snapshot';
import type { Diagnostics } from '../support/diagnostics';
import type { Task } from '../support/task';
import { Endpoint, type ScrapeSource } from './endpoint/endpoint';
import { listen, type ListenOptions, type MetricsServer } from './endpoint/listen';
import type { PrometheusExporterOptions } from './exporter-options';
import { type Exposition, expositionOf } from './exposition';
import { Renderer } from './renderer';
import { healthMetrics } from './self-metrics';

type Stop = (options: TimeoutOptions | undefined) => Promise<void>;

const byExporter = new WeakMap<object, ScrapeTarget>();

/** What works behind a `PrometheusExporter`, for the other rooms to build on. */
export class ScrapeTarget implements ScrapeSource {
  readonly collector: Collector;
  readonly renderer: Renderer;
  readonly endpoint: Endpoint;

  private source: SnapshotSource;
  private stopSource: Stop | undefined;
  private readonly servers = new Set<Promise<MetricsServer>>();
  private closing: Promise<void> | undefined;

  constructor(exporter: object, options: PrometheusExporterOptions) {
    this.source = this.collector = new Collector(exporter, options);
    this.collector.showsLabels = true;
    this.renderer = new Renderer({ ...options });
    this.endpoint = new Endpoint(this, this.renderer, { ...options });
    byExporter.set(exporter, this);
  }

  /** Gives `undefined` for anything but one of our exporters. */
  static of(exporter: object): ScrapeTarget | undefined {
    return byExporter.get(exporter);
  }

  /** Shows `source` in place of the provider's own metrics. Shutdown begins with `stop`. */
  readFrom(source: SnapshotSource, stop: Stop): void {
    this.source = source;
    this.stopSource = stop;
  }

  diagnostics(): Diagnostics | undefined {
    return this.closing === undefined && this.collector.isOpen
      ? this.source.diagnostics
      : undefined;
  }

  expose(request: CollectRequest): Promise<Exposition> {
    return expositionOf(this.source, request, () => this.endpoint.lastScrapeSeconds);
  }

  /** The self metrics of this process alone. */
  ownHealth(): Task<MetricSnapshot[]> {
    return healthMetrics(this.collector.diagnostics, this.endpoint.lastScrapeSeconds);
  }

  async listen(options: ListenOptions): Promise<MetricsServer> {
    if (this.closing !== undefined) throw new Error('the exporter is shut down');
    const starting = listen(this.endpoint, options, this.collector.diagnostics);
    this.servers.add(starting);
    return starting;
  }

  shutdown(options: TimeoutOptions | undefined): Promise<void> {
    return (this.closing ??= this.close(options));
  }

  private async close(options: TimeoutOptions | undefined): Promise<void> {
    if (this.stopSource !== undefined) await this.stopSource(options);
    await Promise.allSettled([...this.servers].map(async (server) => (await server).close()));
    this.collector.close();
  }
}
