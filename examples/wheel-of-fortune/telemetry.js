const { metrics } = require('@opentelemetry/api');
const { logs } = require('@opentelemetry/api-logs');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { defaultResource, resourceFromAttributes } = require('@opentelemetry/resources');
const {
  ConsoleLogRecordExporter,
  LoggerProvider,
  SimpleLogRecordProcessor,
} = require('@opentelemetry/sdk-logs');
const {
  ConsoleSpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} = require('@opentelemetry/sdk-trace-node');
const {
  ConsoleMetricExporter,
  MeterProvider,
  PeriodicReader,
  PrometheusExporter,
} = require('meterline');

/**
 * Sets up metrics, traces and logs. Call it before loading Express, so that `http` is instrumented.
 * Gives the scrape handler and one shutdown for all three signals.
 */
function startTelemetry() {
  const attributes = { 'service.name': 'wheel-of-fortune' };
  const resource = defaultResource().merge(resourceFromAttributes(attributes));

  const prometheus = new PrometheusExporter();
  const meterProvider = new MeterProvider({
    resource: { attributes },
    readers: [prometheus, new PeriodicReader({ exporter: new ConsoleMetricExporter() })],
  });
  metrics.setGlobalMeterProvider(meterProvider);

  const tracerProvider = new NodeTracerProvider({
    resource,
    spanProcessors: [new SimpleSpanProcessor(new ConsoleSpanExporter())],
  });
  // Also installs the context manager and W3C propagation.
  tracerProvider.register();

  const loggerProvider = new LoggerProvider({
    resource,
    processors: [new SimpleLogRecordProcessor({ exporter: new ConsoleLogRecordExporter() })],
  });
  logs.setGlobalLoggerProvider(loggerProvider);

  new HttpInstrumentation({ ignoreIncomingRequestHook: ({ url }) => url.startsWith('/metrics') });

  async function shutdown() {
    const providers = [meterProvider, tracerProvider, loggerProvider];
    const results = await Promise.allSettled(providers.map((provider) => provider.shutdown()));
    const errors = results
      .filter(({ status }) => status === 'rejected')
      .map(({ reason }) => reason);
    if (errors.length > 0) throw new AggregateError(errors, 'telemetry did not shut down cleanly');
  }

  return { metricsHandler: prometheus.handler, shutdown };
}

module.exports = { startTelemetry };
