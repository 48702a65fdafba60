import type { TimeoutOptions } from '../data/metric-data';
import { Collector } from '../sdk/collection/collector';
import type { CollectRequest, SnapshotSource } from '../sdk/collection/source';
import type { MetricSnapshot } from '../store/snapshot';
import { Deadline } from '../support/deadline';
import type { Diagnostics } from '../support/diagnostics';
import type { Task } from '../support/task';
import { Endpoint, type ScrapeSource } from './endpoint/endpoint';
import { listen, type Listener, type ListenOptions, type MetricsServer } from './endpoint/listen';
import { fineBucketsFilter, type PrometheusExporterOptions } from './exporter-options';
import { healthMetrics } from './families/self-metrics';
import { type Exposition, expositionOf, Renderer } from './renderer';

type Stop = (options: TimeoutOptions | undefined) => Promise<void>;

/** Of shutdown's timeout, a source keeps this much for stopping, or half if that is less. */
const STOP_MILLIS = 1000;

const byExporter = new WeakMap<object, ScrapeTarget>();

/** The internals of a `PrometheusExporter`, which the cluster and the explorer build on. */
export class ScrapeTarget implements ScrapeSource {
  readonly collector: Collector;
  readonly renderer: Renderer;
  readonly endpoint: Endpoint;

  private source: SnapshotSource;
  private stopSource: Stop | undefined;
  private readonly servers = new Set<Promise<Listener>>();
  private closing: Promise<void> | undefined;

  constructor(exporter: object, options: PrometheusExporterOptions) {
    this.source = this.collector = new Collector(exporter, options);
    this.collector.showsLabels = true;
    this.collector.keepsFineBuckets = fineBucketsFilter(options);
    this.renderer = new Renderer({ ...options });
    this.endpoint = new Endpoint(this, this.renderer, { ...options });
    byExporter.set(exporter, this);
  }

  /** Returns `undefined` for anything but one of our exporters. */
  static of(exporter: object): ScrapeTarget | undefined {
    return byExporter.get(exporter);
  }

  /**
   * Shows `source` in place of the provider's own metrics. Shutdown calls `stop` after the last
   * scrape.
   */
  readFrom(source: SnapshotSource, stop: Stop): void {
    this.source = source;
    this.stopSource = stop;
  }

  diagnostics(): Diagnostics | undefined {
    return this.closing === undefined && this.collector.isOpen
      ? this.source.diagnostics
      : undefined;
  }

  async expose(request: CollectRequest): Promise<Exposition> {
    if (this.closing !== undefined) throw new Error('the reader is shut down');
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
    const server = await starting;
    return { url: server.url, close: () => server.close() };
  }

  shutdown(options: TimeoutOptions | undefined): Promise<void> {
    return (this.closing ??= this.close(options));
  }

  private async close(options: TimeoutOptions | undefined): Promise<void> {
    const millis = options?.timeoutMillis ?? Infinity;
    const end = new Deadline(millis);
    const limit = new Deadline(millis - (this.stopSource ? Math.min(millis / 2, STOP_MILLIS) : 0));
    await Promise.allSettled([
      this.endpoint.drain(limit),
      // Those of scrapes that other members of a cluster serve.
      this.collector.drain(limit),
      ...[...this.servers].map(async (server) => (await server).close(limit)),
    ]);
    await this.stopSource?.({ timeoutMillis: end.remainingMillis });
    this.collector.close();
  }
}
