import { ValueType } from '@opentelemetry/api';
import { DataPointType } from 'meterline';
import { totalOf } from '../support/samples';
import { metricsIn, withExporter, withReader } from '../support/setup';
import { sleep } from '../support/waiting';

test('each of the seven instruments gives its kind of data', async () => {
  const { meter, reader } = withReader();
  const callback = (result) => result.observe(7);
  meter.createCounter('a').add(7);
  meter.createUpDownCounter('b').add(-7);
  meter.createGauge('c').record(7);
  meter.createHistogram('d').record(7);
  meter.createObservableCounter('e', { callback });
  meter.createObservableUpDownCounter('f', { callback });
  meter.createObservableGauge('g', { callback });

  const { SUM, GAUGE, HISTOGRAM } = DataPointType;
  const found = metricsIn(await reader.collect()).map(
    ({ dataPointType, isMonotonic, dataPoints }) => [
      dataPointType,
      isMonotonic,
      dataPoints[0].value.sum ?? dataPoints[0].value,
    ],
  );
  expect(found).toEqual([
    [SUM, true, 7],
    [SUM, false, -7],
    [GAUGE, undefined, 7],
    [HISTOGRAM, undefined, 7],
    [SUM, true, 7],
    [SUM, false, 7],
    [GAUGE, undefined, 7],
  ]);
});

describe('values', () => {
  const NOT_NUMBERS = ['1', null, undefined, {}, Symbol('one'), [1], true];

  test.each([
    ['createCounter', 'add', [-1, NaN, Infinity, -Infinity], 3],
    ['createUpDownCounter', 'add', [NaN, Infinity, -Infinity], 3],
    ['createGauge', 'record', [], 2],
    [
      'createHistogram',
      'record',
      [-1, NaN, Infinity, -Infinity],
      expect.objectContaining({ sum: 3, count: 2 }),
    ],
  ])('%s drops bad ones, bound or not', async (create, method, bad, expected) => {
    const { meter, series } = withReader();
    const instrument = meter[create]('m');
    const handle = instrument.bind({ bound: true });
    for (const value of [1, ...bad, 2n, ...NOT_NUMBERS]) {
      handle[method](value);
      instrument[method](value);
    }
    expect(await series('m')).toEqual([
      [{ bound: true }, expected],
      [{}, expected],
    ]);
  });

  test.each([NaN, Infinity, -Infinity, -1])('a gauge keeps %d', async (value) => {
    const { meter, series, problems } = withReader();
    meter.createGauge('m').record(value);
    expect(await series('m')).toEqual([[{}, value]]);
    expect(problems).toEqual([]);
  });

  test('ValueType.INT truncates', async () => {
    const { meter, series } = withReader();
    const counter = meter.createUpDownCounter('m', { valueType: ValueType.INT });
    counter.add(2.9);
    counter.add(-1.9);
    counter.bind().add(10.9);
    meter.createObservableGauge('o', {
      valueType: ValueType.INT,
      callback: (result) => result.observe(1.9),
    });
    expect(await series('m')).toEqual([[{}, 11]]);
    expect(await series('o')).toEqual([[{}, 1]]);
  });

  test('an INT gauge that holds NaN is handed to exporters as a double', async () => {
    const { meter, reader } = withReader();
    meter.createGauge('m', { valueType: ValueType.INT }).record(NaN);
    expect(metricsIn(await reader.collect())[0].descriptor.valueType).toBe(ValueType.DOUBLE);
  });

  test('a problem is reported once by name, and counted every time', async () => {
    const { meter, exporter, problems } = withExporter();
    const counter = meter.createCounter('orders');
    for (const value of [-1, -2, -3, NaN]) counter.add(value);
    expect(problems).toEqual([
      expect.stringMatching(/"orders".*negative/),
      expect.stringMatching(/"orders".*NaN/),
    ]);
    expect(totalOf(await exporter.text(), 'meterline_errors_total', { cause: 'measurement' })).toBe(
      4,
    );
  });

  test('the default report is one console.warn', () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    const counter = withReader({ onError: undefined }).meter.createCounter('orders');
    counter.add(-1);
    counter.add(-1);
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/^meterline: .*"orders"/)]]);
    warn.mockRestore();
  });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', () => Promise.reject(new Error('no'))],
  ])('an onError that %s does no harm', async (_, onError) => {
    const { meter, series } = withReader({ onError });
    meter.createCounter('m').add(-1);
    meter.createCounter('m').add(1);
    expect(await series('m')).toEqual([[{}, 1]]);
  });

  test('onError may record in the instrument it hears about', async () => {
    const { meter, series } = withReader({
      cardinalityLimit: 1,
      onError: () => counter.add(10, { from: 'handler' }),
    });
    const counter = meter.createCounter('m');
    counter.add(1, { a: 1 });
    counter.add(2, { a: 2 });
    expect(await series('m')).toEqual([
      [{ a: 1 }, 1],
      [{ 'otel.metric.overflow': true }, 12],
    ]);
  });
});

describe('registration', () => {
  test('a module that is evaluated twice gets the same instruments, without an error', () => {
    const { provider, problems } = withReader();
    const define = () => {
      const meter = provider.getMeter('shop', '1.0', { attributes: { tier: 'web' } });
      return [
        meter,
        meter.createHistogram('h', { unit: 's', advice: { explicitBucketBoundaries: [1] } }),
        meter.createObservableGauge('g'),
      ];
    };
    const [first, second] = [define(), define()];
    first.forEach((one, i) => expect(second[i]).toBe(one));
    expect(problems).toEqual([]);
  });

  test('meters differ by name, version, schema URL and attributes', () => {
    const { provider } = withReader();
    const meters = [
      ['a'],
      ['b'],
      ['a', '1'],
      ['a', '', { schemaUrl: 'u' }],
      ['a', '', { attributes: { k: 1 } }],
    ];
    expect(new Set(meters.map((args) => provider.getMeter(...(args as [string])))).size).toBe(5);
  });

  test('another casing joins the first spelling', async () => {
    const { meter, series, problems } = withReader();
    meter.createCounter('requestCount').add(1);
    meter.createCounter('RequestCount').add(2);
    expect(await series('requestCount')).toEqual([[{}, 3]]);
    expect(problems).toEqual([expect.stringContaining('"RequestCount"')]);
  });

  test('the same name with another unit gives two streams and a report', async () => {
    const { meter, series, problems } = withReader();
    meter.createCounter('m', { unit: 's' }).add(1);
    meter.createCounter('m', { unit: 'ms' }).add(2);
    expect(await series('m')).toEqual([
      [{}, 1],
      [{}, 2],
    ]);
    expect(problems).toEqual([expect.stringContaining('more than one stream named "m"')]);
  });

  test.each(['', '1st', 'a b', 'é', 'a'.repeat(256)])(
    'the invalid name %j is reported and still works',
    async (name) => {
      const { meter, series, problems } = withReader();
      meter.createCounter(name).add(1);
      expect(await series(name)).toEqual([[{}, 1]]);
      expect(problems).toEqual([expect.stringContaining('invalid name')]);
    },
  );

  test('a meter without a name works and is reported', async () => {
    const { provider, series, problems } = withReader();
    provider.getMeter('').createCounter('m').add(1);
    expect(await series('m')).toEqual([[{}, 1]]);
    expect(problems).toHaveLength(1);
  });
});

describe('bind', () => {
  test('starts a series at zero, but a gauge at its first value', async () => {
    const { meter, series } = withReader();
    meter.createCounter('c').bind({ a: 1 });
    meter.createHistogram('h').bind({ a: 1 });
    const gauge = meter.createGauge('g').bind({ a: 1 });
    expect(await series('c')).toEqual([[{ a: 1 }, 0]]);
    expect(await series('h')).toEqual([
      [{ a: 1 }, expect.objectContaining({ count: 0, sum: 0, min: undefined })],
    ]);
    expect(await series('g')).toEqual([]);
    gauge.record(5);
    expect(await series('g')).toEqual([[{ a: 1 }, 5]]);
  });

  test('a handle shares its series with plain calls while the columns grow', async () => {
    const { meter, series } = withReader();
    const counter = meter.createCounter('m');
    const attributes = { id: 0 };
    const handle = counter.bind(attributes);
    for (let id = 0; id < 500; id++) {
      attributes.id = id;
      counter.add(1, attributes);
      handle.add(1);
    }
    expect((await series('m'))[0]).toEqual([{ id: 0 }, 501]);
  });
});

describe('startTimer', () => {
  test.each([
    ['s', 1],
    ['', 1],
    ['ms', 1e3],
    ['us', 1e6],
  ])('records once, in the unit %j', async (unit, perSecond) => {
    const { meter, series } = withReader();
    const attributes = { job: 'a', result: 'unknown' };
    const outerStart = performance.now();
    const stop = meter.createHistogram('m', { unit }).startTimer(attributes);
    const innerStart = performance.now();
    attributes.job = 'changed';
    await sleep(5);
    const inner = performance.now() - innerStart;
    const elapsed = stop({ result: 'ok' });
    const outer = performance.now() - outerStart;

    expect(stop()).toBe(elapsed);
    expect((elapsed / perSecond) * 1000).toBeGreaterThanOrEqual(inner);
    expect((elapsed / perSecond) * 1000).toBeLessThanOrEqual(outer);
    expect(await series('m')).toEqual([
      [{ job: 'a', result: 'ok' }, expect.objectContaining({ count: 1, sum: elapsed })],
    ]);
  });
});

test('after shutdown instruments are disabled and harmless', async () => {
  const { provider, meter } = withReader();
  const before = meter.createCounter('before');
  expect(before.enabled).toBe(true);
  await provider.shutdown();
  const after = provider.getMeter('late').createCounter('after');
  after.add(1);
  after.bind().add(1);
  before.add(1);
  expect([before.enabled, after.enabled]).toEqual([false, false]);
});

test('metrics whose first series have the same attributes stay apart as they grow', async () => {
  const { meter, series } = withReader();
  const [a, b] = [meter.createCounter('a'), meter.createCounter('b')];
  const handle = a.bind({ id: 1 });
  handle.add(1);
  b.add(10, { id: 1 });
  a.add(2, { id: 2 });
  handle.add(3);
  b.add(20, { id: 1 });
  expect([await series('a'), await series('b')]).toEqual([
    [
      [{ id: 1 }, 4],
      [{ id: 2 }, 2],
    ],
    [[{ id: 1 }, 30]],
  ]);
});
