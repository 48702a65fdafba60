import { AggregationType } from 'meterline';
import { runScript } from '../support/processes';
import { withReader } from '../support/setup';

const OVERFLOW = { 'otel.metric.overflow': true };

describe('an instrument that names keys to keep at the limit', () => {
  const options = { [Symbol.for('meterline.keptAtLimit')]: ['status'] };

  test('gives up the other keys first, and says so once', async () => {
    const { meter, series, problems } = withReader({ cardinalityLimit: 2 });
    const counter = meter.createCounter('m', options);
    for (const route of 'abcda') counter.add(1, { route, status: 200 });
    counter.bind({ route: 'b', status: 500 }).add(1);
    expect(await series('m')).toEqual([
      [{ route: 'a', status: 200 }, 2],
      [{ route: 'b', status: 200 }, 1],
      [{ status: 200 }, 2],
      [{ status: 500 }, 1],
    ]);
    expect(problems).toEqual([expect.stringMatching(/limit of 2 series.*keep only status/)]);
  });

  test('overflows once its reserve is used up too', async () => {
    const { meter, series } = withReader({ cardinalityLimit: 2 });
    const counter = meter.createCounter('m', options);
    for (let status = 0; status < 600; status++) counter.add(1, { route: 'a', status });
    const all = await series('m');
    expect([all.length, all.at(-1)]).toEqual([503, [OVERFLOW, 98]]);
  });
});

const total = (series: any[]) => series.reduce((sum, [, value]) => sum + value, 0);
const large = (id: number | string, length = 16_000) => String(id).padStart(length, 'x');
const wide = (valueOf: (key: number) => string) =>
  Object.fromEntries(Array.from({ length: 20 }, (_, key) => [`k${key}`, valueOf(key)]));

describe('the budget for labels', () => {
  const shared = large('');

  test.each([
    ['distinct', (id: number) => wide((key) => large(`${id}.${key}`))],
    ['shared', (id: number) => ({ ...wide(() => shared), id })],
    ['doubled by escaping', (id: number) => ({ ...wide(() => '"'.repeat(8000)), id })],
  ])('ends %s values at 8 MiB, and the total holds', async (_, attributesOf) => {
    const { meter, series, problems } = withReader();
    const counter = meter.createCounter('m');
    for (let id = 0; id < 40; id++) counter.add(1, attributesOf(id));
    counter.bind(attributesOf(40)).add(1);
    counter.add(1, attributesOf(0));
    const all = await series('m');
    expect([all.length, all[0][1], all.at(-1)]).toEqual([28, 2, [OVERFLOW, 14]]);
    expect(problems).toEqual([expect.stringMatching(/"m".*limit of label bytes/)]);
  });

  test('grows with the cardinality limit, and removal gives it back', async () => {
    const { meter, series } = withReader({ cardinalityLimit: 4096 });
    const counter = meter.createCounter('m');
    const attributesOf = (id: number) => ({ ...wide(() => shared), id });
    for (let id = 0; id < 54; id++) counter.add(1, attributesOf(id));
    counter.remove(attributesOf(0));
    counter.add(1, attributesOf(54));
    expect((await series('m')).slice(-3).map(([{ id }]) => id)).toEqual([52, undefined, 54]);
  });

  test('holds for observations, whose series keep their room in any order', async () => {
    const { meter, series, problems } = withReader();
    const ids = Array.from({ length: 30 }, (_, id) => id);
    meter.createObservableCounter('m', {
      callback: (result) => ids.forEach((id) => result.observe(1, { ...wide(() => shared), id })),
    });
    const shown = async () => new Map((await series('m')).map(([{ id }, value]) => [id, value]));
    const first = await shown();
    ids.reverse();
    expect([first.size, first.get(undefined), await shown()]).toEqual([28, 3, first]);
    expect(problems).toHaveLength(1);
  });

  test("an exemplar leaves out the view's removed attributes that are too large", async () => {
    const { meter, points } = withReader({ exemplarFilter: 'always_on' });
    meter.createCounter('m', { advice: { attributes: [] } }).add(1, { body: shared, user: 'u' });
    expect((await points('m'))[0].exemplars[0].filteredAttributes).toEqual({ user: 'u' });
  });
});

test.each([
  ['the longest values', 40, (id: number) => large(id, 16_384)],
  ['the longest nested values', 40, (id: number) => [large(id, 16_380)]],
  ['very many values', 5000, (id: number) => `value-${id}`],
  ['numerals among words', 600, (id: number) => (id % 50 === 49 ? `${id}` : `v${id}`)],
])('series stay apart and are found again with %s', async (_, count, valueOf) => {
  const { meter, series } = withReader({ cardinalityLimit: Infinity });
  const ids = Array.from({ length: count }, (_, id) => id);
  const counter = meter.createCounter('m');
  for (const id of [...ids, ...ids]) counter.add(id, { a: valueOf(id) });
  expect(await series('m')).toEqual(ids.map((id) => [{ a: valueOf(id) }, 2 * id]));
});

test('an object with far too many keys is listed once, and its values are not all read', async () => {
  const { meter, series, problems } = withReader();
  const keys = Array.from({ length: 5000 }, (_, i) => [`k${i}`, i]);
  const [ownKeys, get] = [jest.fn(Reflect.ownKeys), jest.fn(Reflect.get)];
  meter.createCounter('m').add(1, { k0: 'known key' });
  meter.createCounter('m').add(1, new Proxy(Object.fromEntries(keys), { ownKeys, get }));
  expect(ownKeys).toHaveBeenCalledTimes(1);
  expect(get.mock.calls.length).toBeLessThan(1100);
  expect((await series('m'))[1]).toEqual([OVERFLOW, 1]);
  expect(problems).toEqual([expect.stringContaining('more than 128 attributes')]);
});

test('past a hundred descriptions of one name, measurements count in the first', async () => {
  const { meter, series, problems } = withReader();
  for (let i = 0; i < 300; i++) meter.createCounter('m', { description: `${i}` }).add(1);
  const all = await series('m');
  expect([all.length, total(all)]).toEqual([100, 300]);
  expect(problems.at(-1)).toMatch(/limit of 100 variants/);
});

test('instruments end when their texts have used up the allowance', () => {
  const { meter, problems } = withReader();
  const description = large('');
  const counters = Array.from({ length: 2200 }, (_, i) =>
    meter.createCounter(`m${i}`, { description }),
  );
  expect([counters[2000].enabled, counters[2199].enabled]).toEqual([true, false]);
  expect(meter.createCounter('m0', { description })).toBe(counters[0]);
  expect(problems).toEqual([expect.stringContaining('limit of instruments')]);
});

describe('a getter among the attributes', () => {
  const withGetter = (before: object, key: string, value: unknown, effect: () => void) => {
    let isFirstRead = true;
    const get = () => (isFirstRead && ((isFirstRead = false), effect()), value);
    return Object.defineProperty({ ...before }, key, { enumerable: true, get });
  };

  test.each([3, 200])('may record, with %d values under each key', async (values) => {
    const { meter, series } = withReader();
    const counter = meter.createCounter('m');
    const set = (a: number, rest: number) => ({ a, b: rest, c: rest, d: rest });
    for (let i = 0; i < values; i++) counter.add(0, set(i, i));
    counter.add(0, set(1, 2));
    const outer = withGetter({ a: 2 }, 'b', 2, () => counter.add(10, set(1, 1)));
    counter.add(1, Object.assign(outer, { c: 2, d: 2 }));
    expect((await series('m')).filter(([, value]) => value > 0)).toEqual([
      [set(1, 1), 10],
      [set(2, 2), 1],
    ]);
  });

  test.each([AggregationType.EXPONENTIAL_HISTOGRAM, AggregationType.EXPLICIT_BUCKET_HISTOGRAM])(
    'may clear the histogram, of aggregation %d',
    async (type) => {
      const { meter, series } = withReader({
        views: [{ instrumentName: 'm', aggregation: { type } }],
      });
      const histogram = meter.createHistogram('m');
      histogram.record(5, { a: 1 });
      histogram.record(
        1,
        withGetter({}, 'a', 1, () => (histogram.clear(), histogram.record(7))),
      );
      expect(await series('m')).toMatchObject([
        [{}, { sum: 7, count: 1 }],
        [{ a: 1 }, { sum: 1, count: 1 }],
      ]);
    },
  );
});

test('a string cut from a large one does not keep that alive, wherever it is stored', async () => {
  const growth = await runScript(
    `const m = require('meterline');
    const { ROOT_CONTEXT, trace } = require('@opentelemetry/api');
    const provider = new m.MeterProvider({ readers: [new m.ManualReader()], onError() {} });
    const meter = provider.getMeter('m');
    const cut = (i, length = 20) => ('n' + i + 'x'.repeat(200_000)).slice(0, length);
    const inSpan = (i) => trace.setSpanContext(ROOT_CONTEXT, { traceId: cut(i, 32), spanId: cut(i, 16), traceFlags: 1 });
    const uses = {
      list: (i) => meter.createCounter('list').add(1, { tags: [cut(i)] }),
      map: (i) => meter.createCounter('map').add(1, { tags: { a: cut(i) } }),
      exemplar: (i) => meter.createCounter('exemplar', { advice: { attributes: ['i'] } }).add(1, { i, user: cut(i) }, inSpan(i)),
      handle: (i) => meter.createGauge('handle').bind({ id: cut(i) }),
      lateHandle: (i) => m.getMeter('late').createCounter('c').bind({ id: cut(i) }),
      instrument: (i) => meter.createCounter(cut(i), { description: cut(-i) }).add(1, { id: cut(i + 0.5) }),
      churn: (i) => { const c = meter.createCounter('churn'); c.add(1, { i }); c.add(1, { i: -1 - i });
        const big = Object.fromEntries([...'abcdefgh'].map((key) => [key, cut(i + key, 16_000)])); c.add(1, big); c.remove(big); },
    };
    const used = () => (gc(), gc(), process.memoryUsage().heapUsed);
    const kept = [];
    console.log(JSON.stringify(Object.entries(uses).flatMap(([name, use]) => {
      const before = used();
      for (let i = 1; i <= 50; i++) kept.push(use(i));
      return used() - before > 3e6 ? [name] : [];
    })));`,
    ['--expose-gc', '--no-concurrent-recompilation'],
  );
  expect(JSON.parse(growth)).toEqual([]);
});
