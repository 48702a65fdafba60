import * as official from '@opentelemetry/sdk-metrics';
import { AggregationTemporality, DataPointType } from 'meterline';
import { decodeFamilies } from '../support/protobuf';
import { parseSamples, totalOf } from '../support/samples';
import { ACCEPT, BARE, withExporter } from '../support/setup';

const giving = (...metrics: unknown[]): any => ({
  collect: async () => ({
    errors: [],
    resourceMetrics: { scopeMetrics: [{ scope: { name: 'foreign' }, metrics }] },
  }),
});

const metric = (name: string, dataPointType: number, values: unknown[], rest = {}) => ({
  descriptor: { name },
  dataPointType,
  isMonotonic: true,
  aggregationTemporality: AggregationTemporality.CUMULATIVE,
  dataPoints: values.map((value, i) => ({ attributes: { i }, value })),
  ...rest,
});

test('the official SDK can be a producer', async () => {
  const reader = new official.PeriodicExportingMetricReader({
    exporter: new official.InMemoryMetricExporter(1),
  });
  const provider = new official.MeterProvider({
    readers: [reader],
    views: [
      {
        instrumentName: 'native',
        aggregation: { type: official.AggregationType.EXPONENTIAL_HISTOGRAM },
      },
    ],
  });
  const meter = provider.getMeter('official');
  meter.createCounter('sent', { unit: 'By' }).add(3, { a: ['x'] });
  meter.createHistogram('classic').record(7);
  meter.createHistogram('native').record(2);

  const { exporter, bytes, problems } = withExporter({ metricProducers: [reader] });
  const body = await exporter.text();
  expect(body).toContain('sent_bytes_total{a="[\\"x\\"]",otel_scope_name="official"} 3');
  expect([
    totalOf(body, 'classic_bucket', { le: '5.0' }),
    totalOf(body, 'classic_bucket', { le: '10.0' }),
  ]).toEqual([0, 1]);
  const native = decodeFamilies(await bytes(ACCEPT.protobuf)).find(({ name }) => name === 'native');
  expect(native.metric[0].histogram).toMatchObject({
    count: 1,
    positiveSpan: [{ offset: 256, length: 1 }],
  });
  expect(problems).toEqual([]);
  await provider.shutdown();
});

test('nothing a producer gives can spoil the rest of the scrape', async () => {
  const histogram = (boundaries, counts) => ({ buckets: { boundaries, counts } });
  const { exporter, problems } = withExporter({
    ...BARE,
    metricProducers: [
      { collect: async () => undefined as any },
      giving(
        null,
        metric('unknown_type', 99, [1]),
        metric('delta', DataPointType.SUM, [1], {
          aggregationTemporality: AggregationTemporality.DELTA,
        }),
        metric('counter', DataPointType.SUM, [-1, NaN, '1', 4]),
        metric('buckets', DataPointType.HISTOGRAM, [
          histogram([2, 1], [1, 1, 1]),
          histogram([1], [1]),
          histogram([], [0.5]),
          histogram([], [2]),
        ]),
        metric('scale', DataPointType.EXPONENTIAL_HISTOGRAM, [{ scale: 99 }]),
      ),
    ],
  });
  expect(parseSamples(await exporter.text())).toEqual([
    { name: 'counter_total', labels: { i: '3' }, value: 4 },
    { name: 'buckets_bucket', labels: { i: '3', le: '+Inf' }, value: 2 },
    { name: 'buckets_count', labels: { i: '3' }, value: 2 },
  ]);
  expect(problems).toHaveLength(6);
});
