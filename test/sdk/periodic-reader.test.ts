import {
  AggregationTemporality,
  ConsoleMetricExporter,
  InMemoryMetricExporter,
  PeriodicExportingMetricReader,
  PeriodicReader,
} from 'meterline';
import { onCleanup, setEnvironment } from '../support/cleanup';
import { runScript } from '../support/processes';
import { DELTA, metricsIn, providerWith } from '../support/setup';
import { never, sleep } from '../support/waiting';

/** A reader on fake timers, whose exporter does what `behave` says. */
function periodic(
  options = {},
  behave: (done: any, call: number) => unknown = (done) => done({ code: 0 }),
) {
  jest.useFakeTimers();
  const batches = [];
  const exporter = {
    export: (resourceMetrics, done) => behave(done, batches.push(metricsIn({ resourceMetrics }))),
    forceFlush: jest.fn(async () => {}),
    shutdown: jest.fn(async () => {}),
  };
  const setup = providerWith({ readers: [new PeriodicReader({ exporter, ...options } as any)] });
  onCleanup(async () => {
    const closed = setup.provider.shutdown({ timeoutMillis: 1 }).catch(() => {});
    await advance(1);
    jest.useRealTimers();
    await closed;
  });
  setup.meter.createCounter('m').add(1);
  return { ...setup, exporter, batches };
}

/** Moves fake time on, and lets the real event loop turn for collections that pause. */
async function advance(millis: number) {
  await sleep(15);
  jest.advanceTimersByTime(millis);
  await sleep(15);
}

test('is also exported under the official name', () => {
  expect(PeriodicExportingMetricReader).toBe(PeriodicReader);
});

test.each([
  ['by default', {}, {}, 60_000, 30_000],
  [
    'from the environment',
    { OTEL_METRIC_EXPORT_INTERVAL: ' 5000 ', OTEL_METRIC_EXPORT_TIMEOUT: '700' },
    {},
    5000,
    700,
  ],
  [
    'from options first',
    { OTEL_METRIC_EXPORT_INTERVAL: '5000' },
    { exportIntervalMillis: 9000, exportTimeoutMillis: 800 },
    9000,
    800,
  ],
])('takes interval and timeout %s', async (_, environment, options, interval, timeout) => {
  setEnvironment(environment);
  const { batches, problems } = periodic(options, () => {});
  await advance(interval - 1);
  expect(batches).toHaveLength(0);
  await advance(1);
  expect(batches).toHaveLength(1);
  await advance(timeout - 100);
  expect(problems).toEqual([]);
  await advance(100);
  expect(problems).toEqual([expect.stringContaining('timed out')]);
});

test.each(['soon', '-5', '0', '1.5', '99999999999'])(
  'names a bad interval of %j and uses the default',
  async (value) => {
    setEnvironment({ OTEL_METRIC_EXPORT_INTERVAL: value });
    const { batches, problems } = periodic();
    await advance(60_000);
    expect([batches.length, problems]).toEqual([
      1,
      [expect.stringContaining('OTEL_METRIC_EXPORT_INTERVAL')],
    ]);
  },
);

test('exports never overlap, and forceFlush waits and then sends fresh data', async () => {
  const pending = [];
  const { provider, meter, batches, exporter } = periodic({ exportIntervalMillis: 10 }, (done) =>
    pending.push(done),
  );
  await advance(100);
  meter.createCounter('m').add(1);
  const flushed = provider.forceFlush();
  await advance(100);
  expect(batches).toHaveLength(1);
  pending[0]({ code: 0 });
  await advance(0);
  pending[1]({ code: 0 });
  await flushed;
  expect(batches.map(([{ dataPoints }]) => dataPoints[0].value)).toEqual([1, 2]);
  expect(exporter.forceFlush).toHaveBeenCalledTimes(1);
});

test.each([
  ['fails', (done) => done({ code: 1, error: new Error('refused') })],
  ['throws', () => JSON.parse('{')],
  ['rejects', () => Promise.reject(new Error('refused'))],
])('an exporter that %s is reported, and the next export goes on', async (_, fail) => {
  const { batches, problems } = periodic(
    { exportIntervalMillis: 1000, exportTimeoutMillis: 500 },
    (done, call) => (call === 1 ? fail(done) : done({ code: 0 })),
  );
  for (const millis of [1000, 500, 500]) await advance(millis);
  expect([batches.length, problems]).toEqual([2, [expect.stringContaining('the export failed')]]);
});

describe('an export that outlives its timeout', () => {
  async function overdue(options = {}) {
    const pending = [];
    const setup = periodic(
      { exportIntervalMillis: 1000, exportTimeoutMillis: 500, ...options },
      (done, call) => (call === 1 ? pending.push(done) : done({ code: 0 })),
    );
    await advance(1000);
    await advance((options as any).exportTimeoutMillis ?? 500);
    expect(setup.problems).toEqual([expect.stringContaining('the export failed')]);
    return { ...setup, end: () => pending[0]({ code: 0 }) };
  }

  test('holds back the next until it ends, and no delta is lost meanwhile', async () => {
    const { batches, meter, end } = await overdue(DELTA);
    for (let i = 0; i < 3; i++) {
      meter.createCounter('m').add(2);
      await advance(1000);
    }
    end();
    await advance(1000);
    expect(batches.map(([{ dataPoints }]) => dataPoints[0].value)).toEqual([1, 6]);
  });

  test.each([
    ['a minute', 500, 60_000],
    ['ten timeouts, if that is longer', 30_000, 300_000],
  ])('is given up after %s', async (_, exportTimeoutMillis, millis) => {
    const { batches } = await overdue({ exportTimeoutMillis });
    await advance(millis - 1000);
    expect(batches).toHaveLength(1);
    await advance(1000);
    await advance(1000);
    expect(batches).toHaveLength(2);
  });

  test('is waited for by a flush, which then exports', async () => {
    const { batches, provider, end } = await overdue();
    const flushed = provider.forceFlush();
    await advance(100);
    expect(batches).toHaveLength(1);
    end();
    await flushed;
    expect(batches).toHaveLength(2);
  });

  test('holds a flush for one timeout, which is reported', async () => {
    const { batches, provider, problems } = await overdue();
    const flushed = provider.forceFlush();
    await advance(500);
    await flushed;
    expect([batches.length, problems[1]]).toEqual([1, expect.stringContaining('earlier export')]);
  });

  test('holds up neither the last export nor the end', async () => {
    const { batches, provider } = await overdue();
    await Promise.all([provider.forceFlush(), provider.shutdown()]);
    expect([batches.length, jest.getTimerCount()]).toEqual([2, 0]);
  });
});

test('a shutdown in a hurry gives an export under way half of its time', async () => {
  const { batches, provider } = periodic({}, (done, call) => call > 1 && done({ code: 0 }));
  await advance(60_000);
  const closed = provider.shutdown({ timeoutMillis: 1000 });
  await advance(500);
  await closed;
  expect(batches).toHaveLength(2);
});

test('flushes share exports, and each covers what was recorded before it', async () => {
  const pending = [];
  const { provider, meter, batches } = periodic({}, (done) => pending.push(done));
  const flushMany = () =>
    Promise.all(
      Array.from({ length: 50 }, () => (meter.createCounter('m').add(1), provider.forceFlush())),
    );
  const first = flushMany();
  await advance(0);
  let isFlushed = false;
  const second = flushMany().then(() => (isFlushed = true));
  pending[0]({ code: 0 });
  await first;
  await advance(0);
  expect(isFlushed).toBe(false);
  pending[1]({ code: 0 });
  await second;
  expect(batches.map(([{ dataPoints }]) => dataPoints[0].value)).toEqual([51, 101]);
});

test('shutdown exports once more, then closes the exporter and leaves no timer', async () => {
  const { provider, batches, exporter } = periodic();
  await provider.shutdown();
  expect([batches.length, exporter.shutdown.mock.calls.length, jest.getTimerCount()]).toEqual([
    1, 1, 0,
  ]);
});

test('shutdown keeps to its timeout, and still leaves no timer', async () => {
  const { provider, exporter } = periodic({}, () => {});
  exporter.shutdown.mockImplementation(never);
  const closed = expect(provider.shutdown({ timeoutMillis: 100 })).rejects.toThrow('timed out');
  await advance(100);
  await closed;
  await advance(1);
  expect([exporter.shutdown.mock.calls.length, jest.getTimerCount()]).toEqual([1, 0]);
});

test('a hung callback does not cost the last export', async () => {
  const { provider, meter, batches } = periodic({ exportIntervalMillis: 10 });
  meter.createObservableGauge('hangs', { callback: never });
  await advance(10);
  const closed = provider.shutdown({ timeoutMillis: 1000 });
  await advance(250);
  await closed;
  expect(batches.map((metrics) => metrics.length)).toEqual([1, 1]);
});

test('after a batch times out the rest are not tried', async () => {
  const { provider, meter, batches } = periodic(
    { maxExportBatchSize: 1, exportTimeoutMillis: 100 },
    () => {},
  );
  meter.createCounter('other').add(1);
  const flushed = provider.forceFlush();
  await advance(100);
  await flushed;
  expect(batches).toHaveLength(1);
});

test('a process lives until the shutdown that it awaits is done', async () => {
  const output = await runScript(`
    const { MeterProvider, PeriodicReader } = require('meterline');
    const exporter = { export: (_, done) => done({ code: 0 }), shutdown: async () => console.log('closed') };
    const reader = new PeriodicReader({ exporter, exportIntervalMillis: 5, exportTimeoutMillis: 300 });
    const provider = new MeterProvider({ readers: [reader], onError() {} });
    provider.getMeter('m').createObservableGauge('g', { callback: () => new Promise(() => {}) });
    setTimeout(() => provider.shutdown(), 50);`);
  expect(output).toBe('closed');
});

test('the failures of several readers are joined', async () => {
  const failing = () =>
    new PeriodicReader({
      exporter: Object.assign(new InMemoryMetricExporter(), {
        shutdown: () => Promise.reject(new Error('no')),
      }),
    });
  await expect(
    providerWith({ readers: [failing(), failing()] }).provider.shutdown(),
  ).rejects.toHaveProperty('errors.length', 2);
});

test('maxExportBatchSize makes full batches, and cardinalityLimits applies by kind', async () => {
  const { provider, meter, batches } = periodic({
    maxExportBatchSize: 3,
    cardinalityLimits: { gauge: 5 },
  });
  for (let id = 0; id < 9; id++) meter.createGauge('g').record(1, { id });
  await provider.forceFlush();
  expect(batches.map((metrics) => metrics.map(({ dataPoints }) => dataPoints.length))).toEqual([
    [1, 2],
    [3],
    [1],
  ]);
});

test('takes its temporality from the exporter, and sends nothing when there is nothing', async () => {
  const exporter = new InMemoryMetricExporter(AggregationTemporality.DELTA);
  const { provider, meter } = providerWith({ readers: [new PeriodicReader({ exporter })] });
  meter.createCounter('m').add(1);
  await provider.forceFlush();
  await provider.forceFlush();
  expect(exporter.getMetrics()).toHaveLength(1);
});

test('ConsoleMetricExporter prints each metric until it is shut down', async () => {
  const dir = jest.spyOn(console, 'dir').mockImplementation(() => {});
  onCleanup(() => dir.mockRestore());
  const exporter = new ConsoleMetricExporter();
  const { provider, meter } = providerWith({ readers: [new PeriodicReader({ exporter })] });
  meter.createCounter('m').add(4);
  await provider.shutdown();
  expect(dir.mock.calls).toMatchObject([
    [{ descriptor: { name: 'm' }, dataPoints: [{ value: 4 }] }, { depth: null }],
  ]);
  expect(await new Promise((resolve) => exporter.export({} as any, resolve))).toMatchObject({
    code: 1,
  });
});

test('neither its timer nor a hung export keeps the process alive', async () => {
  const output = await runScript(`
    const { MeterProvider, PeriodicReader } = require('meterline');
    const keepAlive = setInterval(() => {}, 10);
    const exporter = { export() { console.log('exported'); clearInterval(keepAlive); } };
    const reader = new PeriodicReader({ exporter, exportIntervalMillis: 5, exportTimeoutMillis: 1e6 });
    new MeterProvider({ readers: [reader] }).getMeter('m').createCounter('c').add(1);`);
  expect(output).toBe('exported');
});
