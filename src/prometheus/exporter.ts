import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  AggregationTemporality,
  type CollectionResult,
  type InstrumentType,
  type MetricProducer,
  type TimeoutOptions,
} from '../data/metric-data';
import type { AggregationOption } from '../sdk/aggregation';
import type { IMetricReader } from '../sdk/readers/types';
import { checkOptions } from '../support/options';
import { failure, serveAny } from '../transport/any-server';
import type { ListenOptions, MetricsServer } from './endpoint/listen';
import {
  EXPORTER_RULES,
  type PrometheusExporterOptions,
  rejectServerOptions,
} from './exporter-options';
import { ScrapeTarget } from './scrape-target';

/** Serves a provider's metrics to Prometheus. Put it in `readers`; it collects on each scrape. */
export class PrometheusExporter implements IMetricReader {
  readonly #target: ScrapeTarget;

  /** Opens no socket. Throws a TypeError that names any invalid option. */
  constructor(options: PrometheusExporterOptions = {}) {
    rejectServerOptions('PrometheusExporter', options);
    checkOptions('PrometheusExporter', options, EXPORTER_RULES);
    this.#target = new ScrapeTarget(this, options);
  }

  /** Serves a scrape on Node's HTTP server or Express, whatever the path. Already bound. */
  readonly handler = (request: IncomingMessage, response: ServerResponse): void =>
    // Hono, and other servers that pass a web Request, send what their handler returns.
    serveAny(this.#target.endpoint, request, response) as void;

  /** Serves a scrape as a web `Response` with a streamed body, whatever the path. Already bound. */
  readonly fetch: (request: Request) => Promise<Response> = (request, ...rest: unknown[]) =>
    serveAny(this.#target.endpoint, request, rest[0]) ?? failure();

  /** One scrape in text format 0.0.4. Rejects without a provider and after shutdown. */
  text(): Promise<string> {
    return this.#target.endpoint.text();
  }

  /** Starts a server of its own, which shutdown closes. Rejects if the address cannot be had. */
  listen(options: ListenOptions = {}): Promise<MetricsServer> {
    return this.#target.listen(options);
  }

  /** Collects this process's metrics as points, like {@link MetricReader.collect}. */
  collect(options?: TimeoutOptions): Promise<CollectionResult> {
    return this.#target.collector.collectForUser(options);
  }

  /** Called by the provider. Throws if the exporter already has one. */
  setMetricProducer(producer: MetricProducer): void {
    this.#target.collector.attach(producer);
  }

  /** The aggregation where no view sets one. */
  selectAggregation(instrumentType: InstrumentType): AggregationOption {
    return this.#target.collector.selectAggregation(instrumentType);
  }

  /** Always cumulative, as Prometheus needs. */
  selectAggregationTemporality(): AggregationTemporality {
    return AggregationTemporality.CUMULATIVE;
  }

  /** The exporter's own cardinality limit, or 2000. Without one, the provider's applies. */
  selectCardinalityLimit(instrumentType: InstrumentType): number {
    return this.#target.collector.selectCardinalityLimit(instrumentType);
  }

  /** Does nothing: Prometheus comes for the metrics. */
  forceFlush(): Promise<void> {
    return Promise.resolve();
  }

  /** Lets running scrapes end, and closes the servers of `listen`. Later scrapes get status 503. */
  shutdown(options?: TimeoutOptions): Promise<void> {
    return this.#target.shutdown(options);
  }
}
