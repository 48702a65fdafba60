import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  AggregationTemporality,
  type CollectionResult,
  type InstrumentType,
  type MetricProducer,
  type TimeoutOptions,
} from '../model/metric-data';
import { FixedResource } from '../model/resource';
import type { MetricSnapshot } from '../model/snapshot';
import type { Task } from '../model/task';
import type { AggregationOption } from '../sdk/aggregation';
import { ManualReader } from '../sdk/readers/manual-reader';
import { READER_RULES } from '../sdk/readers/metric-reader';
import type { IMetricReader } from '../sdk/readers/types';
import type { Deadline } from '../support/deadline';
import { Diagnostics } from '../support/diagnostics';
import { checkOptions, pickOptions } from '../support/options';
import { ON_SCRAPE, type ScrapeAware } from '../support/scrape-signal';
import { Endpoint } from './endpoint/endpoint';
import { FetchExchange } from './endpoint/fetch-exchange';
import { listen, type ListenOptions, type MetricsServer } from './endpoint/listen';
import { NodeExchange } from './endpoint/node-exchange';
import {
  EXPORTER_RULES,
  type PrometheusExporterOptions,
  rejectServerOptions,
} from './exporter-options';
import { type Exposition, Renderer } from './renderer';
import { healthMetrics } from './self-metrics';
import { SharedCollection } from './shared-collection';

/** Serves a provider's metrics to Prometheus. Put it in `readers`; it collects on each scrape. */
export class PrometheusExporter implements IMetricReader {
  /** @internal */
  protected readonly reader: ManualReader;
  /** @internal */
  protected readonly collection: SharedCollection;
  private readonly endpoint: Endpoint;
  private readonly servers = new Set<Promise<MetricsServer>>();
  private closing: Promise<void> | undefined;

  /** Opens no socket. Throws a TypeError that names any invalid option. */
  constructor(options: PrometheusExporterOptions = {}) {
    rejectServerOptions('PrometheusExporter', options);
    checkOptions('PrometheusExporter', options, EXPORTER_RULES);
    this.reader = new ManualReader(pickOptions(options, READER_RULES));
    this.collection = new SharedCollection(this.reader);
    const source = {
      diagnostics: () =>
        this.closing === undefined ? this.reader.pipeline?.diagnostics : undefined,
      collect: (deadline: Deadline, signal?: AbortSignal) => this.expose(deadline, signal),
    };
    this.endpoint = new Endpoint(source, new Renderer({ ...options }), { ...options });
  }

  /** Serves a scrape on Node's HTTP server or Express, whatever the path. Already bound. */
  readonly handler = (request: IncomingMessage, response: ServerResponse): void => {
    (request as ScrapeAware)[ON_SCRAPE]?.();
    void this.endpoint.serve(new NodeExchange(request, response));
  };

  /** Serves a scrape as a web `Response` with a streamed body, whatever the path. Already bound. */
  readonly fetch = (request: Request): Promise<Response> => {
    const exchange = new FetchExchange(request);
    void this.endpoint.serve(exchange);
    return exchange.response;
  };

  /** One scrape in text format 0.0.4. Rejects without a provider and after shutdown. */
  text(): Promise<string> {
    return this.endpoint.text();
  }

  /** Starts a server of its own, which shutdown closes. Rejects if the address cannot be had. */
  async listen(options: ListenOptions = {}): Promise<MetricsServer> {
    if (this.closing !== undefined) throw new Error('the exporter is shut down');
    const starting = listen(
      this.endpoint,
      options,
      this.reader.pipeline?.diagnostics ?? new Diagnostics(),
    );
    this.servers.add(starting);
    return starting;
  }

  /** Collects this process's metrics as points, like {@link MetricReader.collect}. */
  collect(options?: TimeoutOptions): Promise<CollectionResult> {
    return this.reader.collect(options);
  }

  /** Called by the provider. Throws if the exporter already has one. */
  setMetricProducer(producer: MetricProducer): void {
    this.reader.setMetricProducer(producer);
  }

  /** The aggregation where no view sets one. */
  selectAggregation(instrumentType: InstrumentType): AggregationOption {
    return this.reader.selectAggregation(instrumentType);
  }

  /** Always cumulative, as Prometheus needs. */
  selectAggregationTemporality(): AggregationTemporality {
    return AggregationTemporality.CUMULATIVE;
  }

  /** The exporter's own cardinality limit, or 2000. Without one, the provider's applies. */
  selectCardinalityLimit(instrumentType: InstrumentType): number {
    return this.reader.selectCardinalityLimit(instrumentType);
  }

  /** @internal */
  hasCardinalityLimit(instrumentType: InstrumentType): boolean {
    return this.reader.hasCardinalityLimit(instrumentType);
  }

  /** Does nothing: Prometheus comes for the metrics. */
  forceFlush(): Promise<void> {
    return Promise.resolve();
  }

  /** Closes the servers that `listen` started. Later scrapes get status 503. */
  shutdown(options?: TimeoutOptions): Promise<void> {
    return (this.closing ??= this.close(options));
  }

  /** @internal */
  protected async close(options: TimeoutOptions | undefined): Promise<void> {
    await Promise.allSettled([...this.servers].map(async (server) => (await server).close()));
    await this.reader.shutdown(options);
  }

  /** @internal */
  protected async expose(deadline: Deadline, signal?: AbortSignal): Promise<Exposition> {
    const { pipeline } = this.reader;
    const { snapshot, produced } = await this.collection.collect(deadline);
    signal?.throwIfAborted();
    const { diagnostics, isDisabled } = pipeline!;
    return {
      resource: isDisabled ? new FixedResource({}) : snapshot.resource,
      metrics: snapshot.metrics.concat(produced),
      health: () => this.health(diagnostics, isDisabled),
      diagnostics,
    };
  }

  /** @internal */
  protected *health(diagnostics: Diagnostics, isDisabled = false): Task<MetricSnapshot[]> {
    return isDisabled ? [] : yield* healthMetrics(diagnostics, this.endpoint.lastScrapeSeconds);
  }
}
