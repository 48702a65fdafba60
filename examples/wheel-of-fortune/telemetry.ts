// Importing this module sets up metrics, traces and logs.
import { metrics } from '@opentelemetry/api';
import { logs } from '@opentelemetry/api-logs';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { defaultResource, resourceFromAttributes } from '@opentelemetry/resources';
import {
  ConsoleLogRecordExporter,
  LoggerProvider,
  SimpleLogRecordProcessor,
} from '@opentelemetry/sdk-logs';
import {
  ConsoleSpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';
import {
  ConsoleMetricExporter,
  MeterProvider,
  PeriodicReader,
  PrometheusExporter,
} from 'meterline';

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

new HttpInstrumentation({
  ignoreIncomingRequestHook: ({ url }) => url?.startsWith('/metrics') ?? false,
});

export const metricsHandler = prometheus.handler;

/** Stops all three signals, and joins their errors. */
export async function shutdown(): Promise<void> {
  const providers = [meterProvider, tracerProvider, loggerProvider];
  const results = await Promise.allSettled(providers.map((provider) => provider.shutdown()));
  const errors = results.flatMap((result): unknown[] =>
    result.status === 'rejected' ? [result.reason] : [],
  );
  if (errors.length > 0) throw new AggregateError(errors, 'telemetry did not shut down cleanly');
}
