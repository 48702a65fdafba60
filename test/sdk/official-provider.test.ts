// Our readers and exporters under a provider that is not ours.
import { diag, DiagLogLevel, metrics } from '@opentelemetry/api';
import { detectResources, resourceFromAttributes } from '@opentelemetry/resources';
import * as official from '@opentelemetry/sdk-metrics';
import {
  AggregationTemporality,
  AggregationType,
  getMeter,
  InMemoryMetricExporter,
  ManualReader,
  MetricReader,
  PeriodicReader,
  PrometheusExporter,
} from 'meterline';
import { ClusterExporter } from 'meterline/cluster';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { runScript } from '../support/processes';
import { decodeFamilies } from '../support/protobuf';
import { samplesOf, totalOf } from '../support/samples';
import {
  ACCEPT,
  BARE,
  inSpan,
  metricsIn,
  pointsOf,
  scrapeBytes,
  SPAN,
  withExporter,
} from '../support/setup';
import { deferred, eventually, never, sleep } from '../support/waiting';

let warnings: string[];
beforeEach(() => {
  warnings = [];
  const warn = jest.spyOn(console, 'warn').mockImplementation((text) => void warnings.push(text));
  onCleanup(() => warn.mockRestore());
});

function under(reader, options: official.MeterProviderOptions = {}, sdk: any = official) {
  const provider = new sdk.MeterProvider({ ...options, readers: [reader] });
  onCleanup(() => provider.shutdown());
  return { provider, meter: provider.getMeter('test') };
}

const lateResource = (zone: Promise<string>) =>
  resourceFromAttributes({ 'service.name': 'shop' }).merge(
    detectResources({ detectors: [{ detect: () => ({ attributes: { zone } }) }] }),
  );

class UsersReader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

describe.each<[string, (options?: any) => any]>([
  ['ManualReader', (options) => new ManualReader(options)],
  [
    'PeriodicReader',
    (options) =>
      new PeriodicReader({
        exporter: new InMemoryMetricExporter(),
        exportTimeoutMillis: 200,
        ...options,
      }),
  ],
  ['a subclass of MetricReader', (options) => new UsersReader(options)],
  ['PrometheusExporter', (options) => new PrometheusExporter(options)],
  ['ClusterExporter', (more) => new ClusterExporter({ directory: temporaryFolder(), ...more })],
])('%s under the official provider', (_, create) => {
  test('has its resource, its views and its shutdown, and our selectors', async () => {
    const reader = create({
      cardinalitySelector: () => 3,
      aggregationSelector: (type) => ({
        type: type === 'GAUGE' ? AggregationType.DROP : AggregationType.DEFAULT,
      }),
    });
    const attributesProcessors = [official.createDenyListAttributesProcessor(['secret'])];
    const { provider, meter } = under(reader, {
      resource: lateResource(sleep(20, 'b')),
      views: [{ instrumentName: 'viewed', attributesProcessors }],
    });
    meter.createCounter('viewed').add(2, { secret: 'x', plan: 'pro' });
    meter.createGauge('dropped').record(1);
    for (let id = 0; id < 9; id++) meter.createCounter('limited').add(1, { id });

    const result = await reader.collect();
    expect(result.resourceMetrics.resource.attributes).toEqual({
      'service.name': 'shop',
      zone: 'b',
    });
    const [viewed, limited, ...others] = metricsIn(result).map(({ dataPoints }) => dataPoints);
    expect([viewed[0].attributes, limited.length, others]).toEqual([{ plan: 'pro' }, 3, []]);
    expect(() => under(reader)).toThrow('already registered');
    await provider.shutdown();
    await expect(reader.collect()).rejects.toThrow('shut down');
    expect(warnings).toEqual([]);
  });

  test('runs a callback once per collection, and never twice at a time', async () => {
    const reader = create();
    const events = [];
    const gauge = under(reader).meter.createObservableGauge('m');
    const callback = async () => {
      events.push('start');
      await sleep(5);
      events.push('end');
    };
    gauge.addCallback(callback);
    await Promise.all([reader.collect(), reader.collect()]);
    expect(events).toEqual(['start', 'end', 'start', 'end']);
  });
});

test('every format shows what our own provider would, from scrape to scrape', async () => {
  const options = { prefix: 'shop', withoutTargetInfo: true, withoutSelfMetrics: true };
  const views: any = [
    { instrumentName: 'native', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } },
    {
      instrumentName: 'repeated',
      aggregation: {
        type: AggregationType.EXPLICIT_BUCKET_HISTOGRAM,
        options: { boundaries: [1, 1, 2, 2, Infinity] },
      },
    },
  ];
  const ours = withExporter(options, { views });
  const exporter = new PrometheusExporter(options);
  const theirs = under(exporter, { views });
  const linesOf = async (one: PrometheusExporter, accept: string) =>
    String(await scrapeBytes(one, accept))
      .split('\n')
      // Whether a family says that it has no unit depends on the order, which differs.
      .filter((line) => !/^# UNIT \w+ $/.test(line))
      .sort();
  for (let round = 1; round <= 3; round++) {
    for (const { meter } of [ours, theirs]) {
      for (let id = 0; id < 100 * round; id++)
        meter.createCounter('sent', { unit: 'By' }).add(id, { id, text: 'a"\n', list: ['x'] });
      meter.createUpDownCounter('level').add(-round, { on: round > 1 });
      meter.createGauge('heat', { description: 'Heat.' }).record(round / 4);
      meter.createHistogram('time', { unit: 'ms' }).record(7 * round, { round });
      meter.createHistogram('repeated').record(round);
      meter.createHistogram('native').record(2, { round });
    }
    for (const accept of [ACCEPT.text, ACCEPT.openMetrics])
      expect(await linesOf(exporter, accept)).toEqual(await linesOf(ours.exporter, accept));
  }
  const native = decodeFamilies(await scrapeBytes(exporter, ACCEPT.protobuf)).find(
    ({ name }) => name === 'shop_native',
  );
  expect(native.metric.map(({ histogram }) => histogram.count)).toEqual([1, 1, 1]);
  expect(warnings).toEqual([]);
});

test('target_info has the provider’s resource alone, and a slow detector joins it later', async () => {
  const exporter = new PrometheusExporter({ timeoutMillis: 100 });
  const zone = deferred<string>();
  under(exporter, { resource: lateResource(zone.promise) });
  const labels = async () => samplesOf(await exporter.text(), 'target_info')[0].labels;
  expect(await labels()).toEqual({ service_name: 'shop' });
  zone.resolve('b');
  await eventually(async () => expect(await labels()).toEqual({ service_name: 'shop', zone: 'b' }));
});

test('callbacks that hang or throw cost only their own series, and are reported', async () => {
  const exporter = new PrometheusExporter({ timeoutMillis: 100 });
  const { meter } = under(exporter);
  meter.createCounter('orders').add(2);
  meter.createObservableGauge('hangs').addCallback(never);
  meter.createObservableGauge('throws').addCallback(() => JSON.parse('{'));
  meter.createObservableGauge('works').addCallback((result) => result.observe(5));
  for (const body of await Promise.all([1, 2, 3].map(() => exporter.text()))) {
    expect([totalOf(body, 'orders_total'), totalOf(body, 'works')]).toEqual([2, 5]);
    expect(totalOf(body, 'meterline_errors_total', { cause: 'callback' })).toBeGreaterThan(1);
  }
  expect(warnings).toEqual([
    expect.stringMatching(/^meterline: a callback of the provider failed.*timed out/),
    expect.stringMatching(/^meterline: a callback of the provider failed.*JSON/),
  ]);
});

test('a scrape shows what was recorded before it, although another still waits', async () => {
  const exporter = new PrometheusExporter(BARE);
  const { provider, meter } = under(exporter);
  const [slow, started] = [deferred(), deferred()];
  provider
    .getMeter('slow')
    .createObservableGauge('g')
    .addCallback(() => (started.resolve(), slow.promise));
  meter.createCounter('m').add(1);
  const first = exporter.text();
  await started.promise;
  await sleep(1);
  meter.createCounter('m').add(1);
  const second = exporter.text();
  slow.resolve();
  expect([totalOf(await first, 'm_total'), totalOf(await second, 'm_total')]).toEqual([1, 2]);
});

test('the same meter wins a clash in every scrape, whichever is slower', async () => {
  const exporter = new PrometheusExporter(BARE);
  const { provider } = under(exporter);
  let slower = 'b';
  for (const name of ['a', 'b']) {
    provider
      .getMeter(name)
      .createObservableGauge('wait')
      .addCallback(() => (name === slower ? sleep(5) : undefined));
  }
  provider.getMeter('a').createGauge('m').record(1);
  provider.getMeter('b').createHistogram('m').record(1);
  const first = await exporter.text();
  slower = 'a';
  expect([totalOf(first, 'm'), await exporter.text()]).toEqual([1, first]);
});

test('metrics that begin with the same series can grow apart', async () => {
  const exporter = new PrometheusExporter(BARE);
  const { meter } = under(exporter);
  const lines = [];
  for (const added of ['a1 b1 c1', 'a2', 'b3', 'c2 a3', 'b2']) {
    for (const [name, id] of added.split(' ')) {
      meter.createCounter(name).add(lines.length + 1, { id });
      lines.push(`${name}_total{id="${id}"} ${lines.length + 1}`);
    }
    expect((await exporter.text()).match(/^\w.*/gm)!.sort()).toEqual(lines.toSorted());
  }
});

test('a callback that blocks before another hangs does not cost the scrape', async () => {
  const exporter = new PrometheusExporter({ timeoutMillis: 200 });
  const { meter } = under(exporter);
  meter.createObservableGauge('blocks').addCallback((result) => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    result.observe(1);
  });
  meter.createObservableGauge('hangs').addCallback(never);
  expect(totalOf(await exporter.text(), 'blocks')).toBe(1);
});

test('problems go to the diag logger where there is one', async () => {
  const error = jest.fn();
  diag.setLogger({ error } as any, DiagLogLevel.ERROR);
  onCleanup(() => diag.disable());
  const reader = new ManualReader();
  const failure = new Error('boom');
  under(reader)
    .meter.createObservableGauge('g')
    .addCallback(() => Promise.reject(failure));
  expect((await reader.collect()).errors).toEqual([failure]);
  expect([error.mock.calls, warnings]).toEqual([[[expect.stringContaining('boom')]], []]);
});

test('an attribute that was left out is told of once, and is no recurring error', async () => {
  const exporter = new PrometheusExporter();
  under(exporter).meter.createCounter('m').add(1, { set: new Set() });
  await exporter.text();
  const body = await exporter.text();
  expect([totalOf(body, 'm_total'), totalOf(body, 'meterline_errors_total')]).toEqual([1, 0]);
  expect(warnings).toEqual([expect.stringContaining('unsupported type')]);
});

test('module-level observables reach an official global provider', async () => {
  const exporter = new PrometheusExporter(BARE);
  getMeter('late').createObservableGauge('late', { callback: (result) => result.observe(3) });
  metrics.setGlobalMeterProvider(under(exporter).provider);
  onCleanup(() => metrics.disable());
  expect(totalOf(await exporter.text(), 'late')).toBe(3);
});

test('deltas of a collection that a flush has cut short are exported all the same', async () => {
  const exporter = new InMemoryMetricExporter(AggregationTemporality.DELTA);
  const { provider, meter } = under(new PeriodicReader({ exporter }));
  const [slow, started] = [deferred(), deferred()];
  provider
    .getMeter('slow')
    .createObservableGauge('g')
    .addCallback(() => (started.resolve(), slow.promise));
  meter.createCounter('m').add(5);
  const first = provider.forceFlush();
  await started.promise;
  const hurried = provider.forceFlush({ timeoutMillis: 40 }).catch(() => {});
  await Promise.all([first, hurried]);
  slow.resolve();
  await sleep(1);
  meter.createCounter('m').add(2);
  await provider.shutdown();
  const points = exporter
    .getMetrics()
    .flatMap((resourceMetrics) => metricsIn({ resourceMetrics }))
    .flatMap(({ dataPoints }) => dataPoints);
  expect(points.map(({ value }) => value)).toEqual([5, 2]);
});

test('a provider from another copy of meterline gives exemplars, and removed series go', async () => {
  let copy;
  jest.isolateModules(() => (copy = require('meterline')));
  expect(copy.PrometheusExporter).not.toBe(PrometheusExporter);
  const exporter = new PrometheusExporter(BARE);
  const counter = under(exporter, {}, copy).meter.createCounter('m');
  counter.add(1, { id: 1 });
  counter.add(2, { id: 2 }, inSpan());
  expect(String(await scrapeBytes(exporter, ACCEPT.openMetrics))).toContain(SPAN.traceId);
  counter.remove({ id: 1 });
  counter.add(3, { id: 3 });
  expect(samplesOf(await exporter.text(), 'm_total').map(({ value }) => value)).toEqual([2, 3]);
  expect(await pointsOf(exporter, 'm')).toHaveLength(2);
});

describe('a cluster of official providers', () => {
  const member = (directory: string) => {
    const exporter = new ClusterExporter({ directory });
    return { exporter, ...under(exporter) };
  };

  test('adds up its members, and keeps the totals of those that leave', async () => {
    const directory = temporaryFolder();
    const [a, b] = [member(directory), member(directory)];
    for (const { meter } of [a, b]) {
      meter.createCounter('orders').add(2);
      meter.createHistogram('time').record(3);
    }
    const totals = async () => {
      const body = await a.exporter.text();
      return [totalOf(body, 'orders_total'), totalOf(body, 'time_sum')];
    };
    await eventually(async () => expect(await totals()).toEqual([4, 6]));
    b.meter.createCounter('orders').add(1);
    await b.provider.shutdown();
    expect([await totals(), await totals(), warnings]).toEqual([[5, 6], [5, 6], []]);
  });

  test.each([
    ['runs out of work', 60_000, ''],
    [
      'is killed after a timer save, although a callback hangs',
      20,
      `meter.createObservableGauge('hangs').addCallback(() => new Promise(() => {}));
       setInterval(() => {
         const isSaved = require('fs').readdirSync(directory).some((name) => name.endsWith('.snap'));
         if (isSaved) process.reallyExit(0);
       }, 20);`,
    ],
  ])('keeps the total of a member that %s', async (_, saveIntervalMillis, ending) => {
    const directory = temporaryFolder();
    const output = await runScript(`
      const { MeterProvider } = require('@opentelemetry/sdk-metrics');
      const { ClusterExporter } = require('meterline/cluster');
      const directory = ${JSON.stringify(directory)};
      const exporter = new ClusterExporter({ directory, saveIntervalMillis: ${saveIntervalMillis} });
      const meter = new MeterProvider({ readers: [exporter] }).getMeter('test');
      meter.createCounter('orders').add(7);
      ${ending}`);
    expect([output, totalOf(await member(directory).exporter.text(), 'orders_total')]).toEqual([
      '',
      7,
    ]);
  });
});

describe('the whole timeout', () => {
  beforeEach(() => void jest.useFakeTimers());
  afterEach(() => void jest.useRealTimers());
  const late = () => new Promise((resolve) => setTimeout(resolve, 1900));

  async function collected(reader: ManualReader) {
    const result = reader.collect({ timeoutMillis: 2000 });
    await jest.advanceTimersByTimeAsync(2100);
    const { errors } = await result;
    return [metricsIn(await result).map(({ dataPoints }) => dataPoints[0].value), errors.length];
  }

  test('is the callbacks’, and one that hangs makes none run twice', async () => {
    const reader = new ManualReader();
    const { meter } = under(reader);
    const callback = jest.fn((result) => late().then(() => result.observe(7)));
    meter.createObservableGauge('slow').addCallback(callback);
    meter.createObservableGauge('hangs').addCallback(never);
    expect(await collected(reader)).toEqual([[7], 1]);
    expect(callback).toHaveBeenCalledTimes(1);
  });

  test('is a producer’s too, whose partial result still arrives', async () => {
    const source = new ManualReader();
    const { meter } = under(source);
    meter.createObservableGauge('slow').addCallback((to) => late().then(() => to.observe(7)));
    meter.createObservableGauge('hangs').addCallback(never);
    const told: unknown[] = [];
    const collect = (options) => (told.push(options.timeoutMillis), source.collect(options));
    const reader = new ManualReader({ metricProducers: [{ collect }] });
    under(reader);
    expect(await collected(reader)).toEqual([[7], 1]);
    expect(told[0]).toBeGreaterThan(1800);
  });
});
