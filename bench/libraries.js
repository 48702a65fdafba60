// One small interface over every library. Settings are the defaults, except that the cardinality
// limit is lifted and scope labels are off, so that all bodies hold the same series.
const { createRequire } = require('node:module');
const path = require('node:path');

const BOUNDS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];
const PROM_CLIENTS = ['prom-client', '@prometheus-io/client', '@platformatic/prom-client'];
const OPENTELEMETRY = 'OpenTelemetry JS';
const PEERS = [...PROM_CLIENTS, OPENTELEMETRY];

/** With `--node` the official SDK comes from another folder, in its newer line. */
const requireOfficial = process.env.BENCH_OTEL_FOLDER
  ? createRequire(path.join(process.env.BENCH_OTEL_FOLDER, 'package.json'))
  : require;

function officialVersion() {
  const folder = process.env.BENCH_OTEL_FOLDER ?? path.join(__dirname, '..');
  return require(path.join(folder, 'node_modules/@opentelemetry/sdk-metrics/package.json')).version;
}

function overRegistry(client, registry) {
  const options = (name, labelNames) => ({ name, help: name, labelNames, registers: [registry] });
  return {
    counter(name, labelNames) {
      const counter = new client.Counter(options(`${name}_total`, labelNames));
      return {
        add: (value, labels) => (labels ? counter.inc(labels, value) : counter.inc(value)),
        bind: (labels) => counter.labels(labels),
      };
    },
    addBound: (handle) => handle.inc(1),
    registry,
    histogram(name, labelNames) {
      const histogram = new client.Histogram({ ...options(name, labelNames), buckets: BOUNDS });
      return { record: (value, labels) => histogram.observe(labels, value) };
    },
    observe(name, labelNames, callback) {
      new client.Gauge({
        ...options(name, labelNames),
        collect() {
          this.reset();
          callback((value, labels) => this.set(labels, value));
        },
      });
    },
    async handler(request, response) {
      response.setHeader('Content-Type', registry.contentType);
      response.end(await registry.metrics());
    },
  };
}

function overMeter(meter) {
  return {
    counter(name) {
      const counter = meter.createCounter(name);
      return {
        add: (value, attributes) => counter.add(value, attributes),
        // The official SDK has no handles; a kept attributes object is its closest thing.
        bind: (attributes) =>
          counter.bind?.(attributes) ?? { add: (value) => counter.add(value, attributes) },
      };
    },
    addBound: (handle) => handle.add(1),
    histogram(name) {
      const histogram = meter.createHistogram(name, {
        advice: { explicitBucketBoundaries: BOUNDS },
      });
      return { record: (value, attributes) => histogram.record(value, attributes) };
    },
    observe(name, labelNames, callback) {
      meter
        .createObservableGauge(name)
        .addCallback((result) =>
          callback((value, attributes) => result.observe(value, attributes)),
        );
    },
  };
}

function openTelemetryLike(sdk, exporter, handler, options) {
  const { limit = 1e7, dropKey, secondReader, exponential } = options;
  const view = { instrumentName: '*', aggregationCardinalityLimit: limit };
  if (dropKey) view.attributesProcessors = [sdk.createDenyListAttributesProcessor([dropKey])];
  if (exponential) view.aggregation = { type: sdk.AggregationType.EXPONENTIAL_HISTOGRAM };
  const idle = () =>
    new sdk.PeriodicExportingMetricReader({
      exporter: new sdk.InMemoryMetricExporter(1),
      exportIntervalMillis: 1e9,
    });
  const readers = secondReader ? [exporter, idle()] : [exporter];
  const meter = new sdk.MeterProvider({ readers, views: [view], ...options.provider }).getMeter(
    'bench',
  );
  return {
    ...overMeter(meter),
    handler,
    /** The official exporter leaves exponential histograms out, so their total is read here. */
    async histogramCount(name) {
      const { metrics } = (await exporter.collect()).resourceMetrics.scopeMetrics[0];
      const { dataPoints } = metrics.find(({ descriptor }) => descriptor.name === name);
      return dataPoints.reduce((sum, { value }) => sum + value.count, 0);
    },
  };
}

/** Stands in a peer's place, so that a ratio is what the option costs. */
const BOTH_FORMS = 'meterline with nativeHistograms';

function load(name, options = {}) {
  if (PROM_CLIENTS.includes(name)) {
    const client = require(name);
    return overRegistry(client, new client.Registry());
  }
  if (name === OPENTELEMETRY) {
    const { PrometheusExporter } = requireOfficial('@opentelemetry/exporter-prometheus');
    const exporter = new PrometheusExporter({ preventServerStart: true, withoutScopeInfo: true });
    const handler = (request, response) => exporter.getMetricsRequestHandler(request, response);
    return openTelemetryLike(
      requireOfficial('@opentelemetry/sdk-metrics'),
      exporter,
      handler,
      options,
    );
  }
  const sdk = require('meterline');
  const exporter =
    options.exporter ??
    new sdk.PrometheusExporter({
      withoutScopeInfo: true,
      timeoutMillis: 120_000,
      ...(name === BOTH_FORMS && { nativeHistograms: true }),
    });
  return openTelemetryLike(sdk, exporter, exporter.handler, {
    ...options,
    provider: { onError() {} },
  });
}

module.exports = {
  BOTH_FORMS,
  load,
  overMeter,
  overRegistry,
  PEERS,
  PROM_CLIENTS,
  OPENTELEMETRY,
  requireOfficial,
  officialVersion,
};
