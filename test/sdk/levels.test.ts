import { performance } from 'node:perf_hooks';
import { metrics, ValueType } from '@opentelemetry/api';
import * as official from '@opentelemetry/sdk-metrics';
import { AggregationType, getMeter } from 'meterline';
import { onCleanup } from '../support/cleanup';
import { DELTA, withReader } from '../support/setup';
import { sleep } from '../support/waiting';

describe('add on a gauge', () => {
  test.each([
    ['a cumulative reader', undefined],
    ['a delta reader', DELTA],
  ])('steps from the current value, for %s', async (_, readerOptions) => {
    const { meter, series, problems } = withReader({}, readerOptions);
    const gauge = meter.createGauge('m');
    const handle = gauge.bind({ a: 1 });
    gauge.record(10, { a: 1 });
    await series('m');
    await series('m');
    gauge.add(2, { a: 1 });
    handle.add(3);
    handle.add(-1);
    gauge.add(-4n);
    expect(await series('m')).toEqual([
      [{ a: 1 }, 14],
      [{}, -4],
    ]);
    handle.record(1);
    handle.add(1);
    gauge.remove();
    gauge.add(1);
    expect((await series('m')).map(([, value]) => value)).toEqual([2, 1]);
    expect(problems).toEqual([]);
  });

  test('drops a step that is not finite, and truncates for ValueType.INT', async () => {
    const { meter, series, problems } = withReader();
    const gauge = meter.createGauge('m', { valueType: ValueType.INT });
    for (const step of [2.5, NaN, Infinity, 1]) gauge.add(step);
    expect([await series('m'), problems.length]).toEqual([[[{}, 3]], 1]);
  });

  test('gives a histogram view each new level', async () => {
    const aggregation = { type: AggregationType.EXPLICIT_BUCKET_HISTOGRAM };
    const { meter, series } = withReader({ views: [{ instrumentName: 'm', aggregation }] });
    meter.createGauge('m').record(10);
    meter.createGauge('m').add(1);
    expect(await series('m')).toMatchObject([[{}, { min: 10, max: 11 }]]);
  });

  test('says so when a delta reader has no room for another level', async () => {
    const { meter, series, problems } = withReader({ cardinalityLimit: 1 }, DELTA);
    meter.createGauge('m').add(1, { a: 1 });
    await series('m');
    meter.createGauge('m').add(2, { a: 2 });
    expect(await series('m')).toEqual([[{ 'otel.metric.overflow': true }, 2]]);
    expect(problems).toEqual([expect.stringContaining('another level')]);
  });

  test("works on a late gauge, and warns where another SDK's gauge cannot", async () => {
    const { provider, series } = withReader();
    const gauge = getMeter('levels').createGauge('m');
    const handle = gauge.bind();
    onCleanup(() => metrics.disable());
    metrics.setGlobalMeterProvider(provider);
    gauge.record(5);
    gauge.add(1);
    handle.add(1);
    expect(await series('m')).toEqual([[{}, 7]]);

    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    onCleanup(() => warn.mockRestore());
    metrics.disable();
    metrics.setGlobalMeterProvider(new official.MeterProvider());
    handle.add(1);
    expect(warn.mock.calls).toEqual([[expect.stringContaining('"m" has no add')]]);
  });
});

describe('seriesTtlMillis', () => {
  const HOUR = 3_600_000;

  function withClocks() {
    const now = { wall: Date.now(), steady: 0 };
    const spies = [
      jest.spyOn(Date, 'now').mockImplementation(() => now.wall),
      jest.spyOn(performance, 'now').mockImplementation(() => now.steady),
    ];
    onCleanup(() => spies.forEach((spy) => spy.mockRestore()));
    const { meter, series } = withReader({ seriesTtlMillis: HOUR });
    const after = async (wall: number, steady: number) => {
      await series('m');
      now.wall += wall;
      now.steady += steady;
      return series('m');
    };
    return { meter, after };
  }

  test.each(['createUpDownCounter', 'createGauge'])(
    'takes a level of %s only once it is zero, but for rounding',
    async (create) => {
      const { meter, after } = withClocks();
      const level = meter[create]('m');
      const steps = {
        held: [3],
        tiny: [1e-20],
        huge: [1e15, -1e15, 1],
        zero: [1, -1],
        rounded: [0.1, 0.2, -0.3],
        large: [1e9, 0.1, -1e9, -0.1],
      };
      for (const [id, list] of Object.entries(steps))
        for (const step of list) level.add(step, { id });
      expect((await after(HOUR, HOUR)).map(([{ id }]) => id)).toEqual(['held', 'tiny', 'huge']);
      level.add(-1, { id: 'held' });
      level.remove({ id: 'tiny' });
      level.add(-1, { id: 'huge' });
      expect(await after(HOUR, HOUR)).toEqual([[{ id: 'held' }, 2]]);
    },
  );

  test('takes a gauge that is only ever set', async () => {
    const { meter, after } = withClocks();
    meter.createGauge('m').record(3);
    expect(await after(HOUR, HOUR)).toEqual([]);
  });

  test('ignores steps of the wall clock', async () => {
    const { meter, after } = withClocks();
    meter.createCounter('m').add(1);
    expect(await after(2 * HOUR, 1)).toEqual([[{}, 1]]);
    expect(await after(-9 * HOUR, HOUR)).toEqual([]);
  });
});

test.each(['createUpDownCounter', 'createGauge'])(
  '%s: a level that began in the overflow series ends there, though expiry has made room',
  async (create) => {
    const { meter, series } = withReader({ cardinalityLimit: 1, seriesTtlMillis: 1 });
    const active = meter[create]('m');
    const afterRest = async () => (await series('m'), await sleep(5), series('m'));
    for (const [step, tenant] of [
      [1, 'a'],
      [1, 'b'],
      [-1, 'a'],
    ])
      active.add(step, { tenant });
    expect(await afterRest()).toEqual([[{ 'otel.metric.overflow': true }, 1]]);
    active.add(-1, { tenant: 'b' });
    active.add(1, { tenant: 'c' });
    expect(await afterRest()).toEqual([[{ tenant: 'c' }, 1]]);
  },
);
