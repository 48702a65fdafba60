import { ClusterExporter } from 'meterline/cluster';
import {
  AggregationTemporality,
  AggregationType,
  DataPointType,
  InMemoryMetricExporter,
  ManualReader,
  MeterProvider,
  MetricReader,
  PeriodicReader,
  PrometheusExporter,
  TimeoutError,
} from 'meterline';
import { temporaryFolder } from '../support/cleanup';
import { DELTA, metricsIn, pointsOf, providerWith } from '../support/setup';
import { never, sleep } from '../support/waiting';

class UsersReader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

const producerOf = (name: string) => ({
  collect: async () => ({
    errors: [],
    resourceMetrics: {
      resource: { attributes: { from: 'producer' } },
      scopeMetrics: [
        {
          scope: { name: 'other' },
          metrics: [
            {
              descriptor: { name },
              dataPointType: DataPointType.GAUGE,
              dataPoints: [{ attributes: {}, value: 1 }],
            },
          ],
        },
      ],
    },
  }),
});

const READERS: [string, (options?: any) => any][] = [
  ['ManualReader', (options) => new ManualReader(options)],
  [
    'PeriodicReader',
    (options) =>
      new PeriodicReader({
        exporter: new InMemoryMetricExporter(),
        exportTimeoutMillis: 500,
        ...options,
      }),
  ],
  ['a subclass of MetricReader', (options) => new UsersReader(options)],
  ['PrometheusExporter', (options) => new PrometheusExporter(options)],
  [
    'ClusterExporter',
    (options) => new ClusterExporter({ directory: temporaryFolder(), ...options }),
  ],
];

describe.each(READERS)('%s', (name, create) => {
  const attached = (options?: object) => {
    const reader = create(options);
    return { reader, ...providerWith({ readers: [reader] }) };
  };

  test('collects only between registration and shutdown', async () => {
    await expect(create().collect()).rejects.toThrow('not registered');
    const { reader, provider } = attached();
    expect((await reader.collect()).errors).toEqual([]);
    await Promise.all([
      provider.shutdown(),
      provider.shutdown(),
      reader.shutdown(),
      reader.forceFlush(),
    ]);
    await expect(reader.collect()).rejects.toThrow('shut down');
  });

  test('serves one provider only', () => {
    expect(() => new MeterProvider({ readers: [attached().reader] })).toThrow('already registered');
  });

  test('gives cumulative points with a fixed start, which later recording does not change', async () => {
    const { reader, meter } = attached();
    meter.createHistogram('m').record(1);
    const [first] = await pointsOf(reader, 'm');
    await sleep(3);
    meter.createHistogram('m').record(2);
    const [second] = await pointsOf(reader, 'm');
    expect([first.value.sum, second.value.sum]).toEqual([1, 3]);
    expect(second.startTime).toEqual(first.startTime);
    expect(second.endTime).not.toEqual(first.endTime);
  });

  test('neither affects nor is affected by another reader', async () => {
    const [reader, other] = [create(), new ManualReader(DELTA)];
    const { meter } = providerWith({ readers: [reader, other] });
    const found = [];
    for (const one of [other, reader, other, reader]) {
      meter.createCounter('m').add(1);
      found.push((await pointsOf(one, 'm'))[0].value);
    }
    expect(found).toEqual([1, 2, 2, 4]);
  });

  test('follows its aggregation selector', async () => {
    const { reader, meter } = attached({
      aggregationSelector: () => ({ type: AggregationType.EXPONENTIAL_HISTOGRAM }),
    });
    meter.createHistogram('m').record(1);
    meter.createObservableGauge('g', { callback: (result) => result.observe(1) });
    expect(metricsIn(await reader.collect()).map(({ dataPointType }) => dataPointType)).toEqual([
      DataPointType.EXPONENTIAL_HISTOGRAM,
      DataPointType.GAUGE,
    ]);
  });

  test('adds its producers, and gives data with errors when some fail or time out', async () => {
    const failure = new Error('boom');
    const { reader, meter, problems } = attached({
      metricProducers: [
        { collect: () => Promise.reject(failure) },
        { collect: never },
        producerOf('produced'),
      ],
    });
    meter.createCounter('m').add(1);
    const result = await reader.collect({ timeoutMillis: 50 });
    expect(metricsIn(result).map(({ descriptor }) => descriptor.name)).toEqual(['m', 'produced']);
    expect(result.resourceMetrics.resource.attributes).not.toHaveProperty('from');
    expect(result.errors).toEqual([failure, expect.any(TimeoutError)]);
    expect(problems).toHaveLength(2);
  });

  test('runs a callback once per collection, and never twice at a time', async () => {
    const { reader, meter } = attached();
    const events = [];
    meter.createObservableGauge('m').addCallback(async (result) => {
      events.push('start');
      await sleep(5);
      result.observe(1);
      events.push('end');
    });
    const results = await Promise.all([pointsOf(reader, 'm'), pointsOf(reader, 'm')]);
    expect(results.map((points) => points.length)).toEqual([1, 1]);
    expect(events).toEqual(['start', 'end', 'start', 'end']);
  });

  test('shutdown ends a collection that would wait for ever', async () => {
    const { reader, meter, provider } = attached();
    meter.createObservableGauge('m', { callback: never });
    const collecting = reader.collect({ timeoutMillis: Infinity });
    await provider.shutdown();
    expect((await collecting).errors).toEqual([expect.any(TimeoutError)]);
  });

  if (name.endsWith('Exporter')) {
    test('is always cumulative, as Prometheus needs', () => {
      expect(() => create(DELTA)).toThrow('aggregationTemporalitySelector');
    });
    return;
  }

  test('gives deltas that tile time and count each measurement once', async () => {
    const { reader, meter } = attached(DELTA);
    const handle = meter.createCounter('m').bind();
    expect(await pointsOf(reader, 'm')).toEqual([]);
    handle.add(1);
    const [first] = await pointsOf(reader, 'm');
    handle.add(2);
    const [[second], none] = await Promise.all([reader.collect(), reader.collect()]).then(
      (results) => results.map(metricsIn),
    );
    expect([first.value, second.dataPoints[0].value, none]).toEqual([1, 2, []]);
    expect(second.aggregationTemporality).toBe(AggregationTemporality.DELTA);
    expect(second.dataPoints[0].startTime).toEqual(first.endTime);
  });
});
