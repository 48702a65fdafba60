import { type Context, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import {
  AggregationTemporality,
  ManualReader,
  MeterProvider,
  type MeterProviderOptions,
  type MetricReaderOptions,
  PrometheusExporter,
  type PrometheusExporterOptions,
} from 'meterline';
import { onCleanup } from './cleanup';

export const ACCEPT = {
  text: 'text/plain;version=0.0.4',
  openMetrics: 'application/openmetrics-text;version=1.0.0',
  protobuf:
    'application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited',
};

/** Leaves only the test's own series in a body. */
export const BARE = { withoutScopeInfo: true, withoutTargetInfo: true, withoutSelfMetrics: true };

export const DELTA = { aggregationTemporalitySelector: () => AggregationTemporality.DELTA };

/** A provider that is shut down after the test, and the messages that reached `onError`. */
export function providerWith(options: MeterProviderOptions) {
  const problems: string[] = [];
  const provider = new MeterProvider({
    onError: (error) => problems.push(error.message),
    ...options,
  });
  onCleanup(() => provider.shutdown().catch(() => {}));
  return { provider, problems, meter: provider.getMeter('test') as any };
}

export const metricsIn = ({ resourceMetrics }: any): any[] =>
  resourceMetrics.scopeMetrics.flatMap(({ metrics }) => metrics);

export async function pointsOf(
  reader: { collect(): Promise<unknown> },
  name: string,
): Promise<any[]> {
  return metricsIn(await reader.collect())
    .filter(({ descriptor }) => descriptor.name === name)
    .flatMap(({ dataPoints }) => dataPoints);
}

export function withReader(
  options: MeterProviderOptions = {},
  readerOptions?: MetricReaderOptions,
) {
  const reader = new ManualReader(readerOptions);
  const points = (name: string) => pointsOf(reader, name);
  /** Collects, and gives each of a metric's series as [attributes, value]. */
  const series = async (name: string) =>
    (await points(name)).map(({ attributes, value }) => [attributes, value]);
  return { reader, points, series, ...providerWith({ ...options, readers: [reader] }) };
}

export async function scrapeBytes(exporter: PrometheusExporter, accept: string) {
  const response = await exporter.fetch(
    new Request('http://localhost/metrics', { headers: { accept } }),
  );
  expect(response.status).toBe(200);
  return Buffer.from(await response.arrayBuffer());
}

export function withExporter(
  exporterOptions: PrometheusExporterOptions = {},
  options: MeterProviderOptions = {},
) {
  const exporter = new PrometheusExporter(exporterOptions);
  const bytes = (accept: string) => scrapeBytes(exporter, accept);
  const openMetrics = async () => (await bytes(ACCEPT.openMetrics)).toString();
  return { exporter, bytes, openMetrics, ...providerWith({ ...options, readers: [exporter] }) };
}

export const SPAN = { traceId: '0af7651916cd43dd8448eb211c80319c', spanId: 'b7ad6b7169203331' };

export function inSpan(overrides = {}): Context {
  return trace.setSpanContext(ROOT_CONTEXT, { ...SPAN, traceFlags: 1, ...overrides });
}
