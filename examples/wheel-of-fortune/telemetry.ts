// Importing this module sets up metrics, traces and logs.
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { ConsoleLogRecordExporter, SimpleLogRecordProcessor } from '@opentelemetry/sdk-logs';
import { NodeSDK } from '@opentelemetry/sdk-node';
import { ConsoleSpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { ConsoleMetricExporter, PeriodicReader, PrometheusExporter, startNodeSdk } from 'meterline';

const prometheus = new PrometheusExporter();

export const metricsHandler = prometheus.handler;

export const { shutdown } = startNodeSdk(NodeSDK, {
  serviceName: 'wheel-of-fortune',
  // Keeps what is printed short.
  autoDetectResources: false,
  metricReaders: [prometheus, new PeriodicReader({ exporter: new ConsoleMetricExporter() })],
  spanProcessors: [new SimpleSpanProcessor(new ConsoleSpanExporter())],
  logRecordProcessors: [new SimpleLogRecordProcessor({ exporter: new ConsoleLogRecordExporter() })],
  instrumentations: [
    new HttpInstrumentation({
      ignoreIncomingRequestHook: ({ url }) => url?.startsWith('/metrics') ?? false,
    }),
  ],
});
