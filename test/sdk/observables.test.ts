import { createDenyListAttributesProcessor, TimeoutError } from 'meterline';
import { onCleanup } from '../support/cleanup';
import { DELTA, metricsIn, withReader } from '../support/setup';
import { deferred, never, sleep } from '../support/waiting';

/** An instrument whose callback observes whatever `state.values` maps ids to. */
function observing(meter, create = 'createObservableCounter') {
  const state = { values: {} as Record<string, number>, fails: false };
  meter[create]('m').addCallback((result) => {
    for (const [id, value] of Object.entries(state.values)) result.observe(value, { id });
    if (state.fails) throw new Error('the source is down');
  });
  return state;
}

test('a series that is not observed again is gone, and its room is free at once', async () => {
  const { meter, series } = withReader({ cardinalityLimit: 2 });
  const state = observing(meter, 'createObservableGauge');
  state.values = { p1: 1, p2: 2 };
  await series('m');
  state.values = { p1: 3, p3: 4 };
  expect(await series('m')).toEqual([
    [{ id: 'p1' }, 3],
    [{ id: 'p3' }, 4],
  ]);
});

test('observations past the limit add up in the overflow series', async () => {
  const { meter, series, problems } = withReader({ cardinalityLimit: 1 });
  observing(meter).values = { a: 1, b: 2, c: 3 };
  expect(await series('m')).toEqual([
    [{ id: 'a' }, 1],
    [{ 'otel.metric.overflow': true }, 5],
  ]);
  expect(problems).toHaveLength(1);
});

test.each([
  ['a deny list', createDenyListAttributesProcessor(['id'])],
  ['a function', { process: () => ({}) }],
])('observations are added when %s drops their attribute', async (_, processor) => {
  const { meter, series } = withReader({
    views: [{ instrumentName: 'm', attributesProcessors: [processor] }],
  });
  observing(meter).values = { a: 3, b: 4 };
  expect(await series('m')).toEqual([[{}, 7]]);
  expect(await series('m')).toEqual([[{}, 7]]);
});

test('the last observation of a set counts, within and across callbacks', async () => {
  const { meter, series } = withReader();
  const counter = meter.createObservableCounter('m', {
    callback: (result) => [1, 2].forEach((value) => result.observe(value)),
  });
  expect(await series('m')).toEqual([[{}, 2]]);
  counter.addCallback((result) => result.observe(5));
  expect(await series('m')).toEqual([[{}, 5]]);
});

test('callbacks are added once and can be removed', async () => {
  const { meter, reader, problems } = withReader();
  const [a, b] = [meter.createObservableGauge('a'), meter.createObservableCounter('b')];
  const single = jest.fn((result) => result.observe(1, { by: 'single' }));
  const batch = jest.fn((result) => [a, b].forEach((one) => result.observe(one, 2)));
  a.addCallback(single);
  a.addCallback(single);
  meter.addBatchObservableCallback(batch, [a, b]);
  meter.addBatchObservableCallback(batch, [b, a]);
  expect(
    metricsIn(await reader.collect()).map(({ dataPoints }) => dataPoints.map(({ value }) => value)),
  ).toEqual([[1, 2], [2]]);

  a.removeCallback(single);
  meter.removeBatchObservableCallback(batch, [b, a]);
  expect(metricsIn(await reader.collect())).toEqual([]);
  expect([single.mock.calls.length, batch.mock.calls.length, problems]).toEqual([1, 1, []]);
});

test('a batch callback cannot observe what it was not added with', async () => {
  const { meter, provider, reader, problems } = withReader();
  const [own, other] = [meter.createObservableGauge('own'), meter.createObservableGauge('other')];
  const foreign = provider.getMeter('elsewhere').createObservableGauge('foreign');
  meter.addBatchObservableCallback(
    (result) => [own, other, foreign, null].forEach((one) => result.observe(one, 1)),
    [own, foreign],
  );
  expect(metricsIn(await reader.collect()).map(({ descriptor }) => descriptor.name)).toEqual([
    'own',
  ]);
  expect(problems).toHaveLength(2);
});

test('a callback that fails costs only its own series', async () => {
  const { meter, reader, problems } = withReader();
  const failure = new Error('boom');
  const gauge = meter.createObservableGauge('m');
  const observeThen = (id: string, then: () => unknown) =>
    gauge.addCallback((result) => (result.observe(1, { id }), then()));
  observeThen('throws', () => {
    throw failure;
  });
  observeThen('rejects', () => Promise.reject(failure));
  observeThen('hangs', never);
  observeThen('works', () => Promise.resolve());

  const result = await reader.collect({ timeoutMillis: 50 });
  expect(metricsIn(result)[0].dataPoints.map(({ attributes }) => attributes.id)).toEqual(['works']);
  expect(result.errors).toEqual([failure, failure, expect.any(TimeoutError)]);
  expect(problems).toEqual([
    expect.stringMatching(/"m".*boom/),
    expect.stringMatching(/"m".*timed out/),
  ]);
});

test('a hung callback is not called again until it ends, and its late observations are ignored', async () => {
  const { meter, reader, series } = withReader();
  const release = deferred();
  let calls = 0;
  meter.createObservableGauge('m').addCallback(async (result) => {
    const call = ++calls;
    await release.promise;
    result.observe(1, { call });
  });
  await reader.collect({ timeoutMillis: 10 });
  expect((await reader.collect({ timeoutMillis: Infinity })).errors).toHaveLength(1);
  expect(calls).toBe(1);
  release.resolve();
  await sleep(1);
  expect(await series('m')).toEqual([[{ call: 2 }, 1]]);
});

test('a cumulative series keeps its start time until it resets', async () => {
  const { meter, points } = withReader();
  const state = observing(meter);
  const next = async (a: number) => (
    (state.values = { a }),
    await sleep(3),
    (await points('m'))[0]
  );
  const [first, second, third] = [await next(5), await next(6), await next(1)];
  expect(second.startTime).toEqual(first.startTime);
  expect(third.startTime).toEqual(second.endTime);
});

const DROP_ID = {
  views: [
    { instrumentName: 'm', attributesProcessors: [createDenyListAttributesProcessor(['id'])] },
  ],
};

test('a failed callback neither moves a start time nor makes a merged total fall', async () => {
  const { meter, points } = withReader(DROP_ID);
  const [steady, shaky] = [observing(meter), observing(meter)];
  [steady.values, shaky.values] = [{ a: 1000 }, { b: 500 }];
  const [first] = await points('m');
  await sleep(2);
  shaky.fails = true;
  expect(await points('m')).toMatchObject([{ value: 1500, startTime: first.startTime }]);
  steady.fails = true;
  expect(await points('m')).toEqual([]);
  steady.fails = shaky.fails = false;
  expect(await points('m')).toMatchObject([{ value: 1500, startTime: first.startTime }]);
});

test('series keep their room whatever order they are observed in', async () => {
  const { meter, series } = withReader({ cardinalityLimit: 2 });
  const state = observing(meter);
  state.values = { a: 1, b: 2, c: 3 };
  const first = await series('m');
  state.values = { c: 3, a: 1, b: 2 };
  expect(await series('m')).toEqual(first);
});

test('a callback that never ends is tried again after five minutes, then after ten', async () => {
  const { meter, reader } = withReader();
  const callback = jest.fn(never);
  meter.createObservableGauge('m', { callback });
  const clock = jest.spyOn(require('node:perf_hooks').performance, 'now');
  onCleanup(() => clock.mockRestore());
  const calls = [];
  for (const minutes of [0, 4, 6, 15, 17]) {
    clock.mockReturnValue(minutes * 60_000);
    await reader.collect({ timeoutMillis: 1 });
    calls.push(callback.mock.calls.length);
  }
  expect(calls).toEqual([1, 1, 2, 2, 3]);
});

describe('delta temporality', () => {
  test.each([
    ['a view', DROP_ID],
    ['the limit', { cardinalityLimit: 1 }],
  ])('series merged by %s count nothing twice as they come and go', async (_, options) => {
    const { meter, points } = withReader(options, DELTA);
    const state = observing(meter);
    const deltas = [];
    for (state.values of [
      { a: 1000, b: 5, c: 7 },
      { c: 7, a: 1000 },
      { b: 6, c: 7, a: 1000 },
    ]) {
      deltas.push((await points('m')).reduce((sum, { value }) => sum + value, 0));
    }
    expect(deltas).toEqual([1012, 0, 1]);
  });
  test.each([
    ['createObservableCounter', [10, 15, 15, 4], [10, 5, 0, 4]],
    ['createObservableUpDownCounter', [10, 15, 4], [10, 5, -11]],
    ['createObservableGauge', [10, 15, 4], [10, 15, 4]],
  ])('%s turns %j into %j', async (create, totals, expected) => {
    const { meter, points } = withReader({}, DELTA);
    const state = observing(meter, create);
    const found = [];
    for (const a of totals) {
      state.values = { a };
      found.push((await points('m'))[0].value);
    }
    expect(found).toEqual(expected);
  });

  test.each([{ fails: true }, { values: {} }])(
    'a gap (%j) does not count a total twice',
    async (gap) => {
      const { meter, series } = withReader({}, DELTA);
      const state = observing(meter);
      state.values = { a: 100 };
      await series('m');
      Object.assign(state, gap);
      expect(await series('m')).toEqual([]);
      Object.assign(state, { fails: false, values: { a: 103 } });
      expect(await series('m')).toEqual([[{ id: 'a' }, 3]]);
    },
  );

  test('a slow collection that ends after a quick one is not taken for a reset', async () => {
    const { meter, reader } = withReader({}, DELTA);
    let total = 100;
    const release = deferred();
    meter.createObservableCounter('m', { callback: (result) => result.observe(++total) });
    meter.createObservableGauge('slow', { callback: () => release.promise });
    const slow = reader.collect();
    await sleep(5);
    const quick = await reader.collect({ timeoutMillis: 5 });
    release.resolve();
    expect([quick, await slow].map((result) => metricsIn(result)[0].dataPoints[0].value)).toEqual([
      102, 0,
    ]);
  });
});

test('each collection shows its own observations, however they differ from the last', async () => {
  const { meter, points } = withReader();
  const state = observing(meter);
  const rounds = [
    { a: 1, b: 2 },
    { a: 2, b: 3 },
    { a: 3 },
    { a: 4, c: 1 },
    { a: 5, c: 2, b: 9 },
    { b: 9, a: 6 },
    {},
    {},
    { b: 1 },
  ];
  for (state.values of rounds) {
    const shown = (await points('m')).map(({ attributes, value }) => [attributes.id, value]);
    expect(shown).toEqual(Object.entries(state.values));
  }
});

test('a counter that is missing from a collection comes back with a new start time', async () => {
  const { meter, points } = withReader();
  const state = observing(meter);
  const next = async (values) => ((state.values = values), await sleep(3), (await points('m'))[0]);
  const [before, , after] = [await next({ a: 1 }), await next({}), await next({ a: 2 })];
  expect(after.startTime).not.toEqual(before.startTime);
});
