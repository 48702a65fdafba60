import { withReader } from '../support/setup';

const OVERFLOW = { 'otel.metric.overflow': true };

async function seriesOf(...sets: unknown[]) {
  const { meter, series, problems } = withReader();
  for (const attributes of sets) meter.createCounter('m').add(1, attributes);
  return { series: await series('m'), problems };
}

const nested = (depth: number) => (depth === 0 ? 'x' : [nested(depth - 1)]);
const withKeys = (count: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`k${i}`, i]));

test.each([
  ['key order', { a: 1, b: 2 }, { b: 2, a: 1 }],
  ['undefined and absent', { a: 1 }, { b: undefined, a: 1 }],
  ['no attributes', {}, undefined],
  ['null attributes', {}, null],
  ['equal arrays', { a: [1, 'x'] }, { a: [1, 'x'] }],
  ['maps in another order', { a: { x: 1, y: 2 } }, { a: { y: 2, x: 1 } }],
  ['equal bytes', { a: Uint8Array.of(1, 2) }, { a: Buffer.of(1, 2) }],
  ['NaN', { a: NaN }, { a: NaN }],
  ['a bigint and its text', { a: '12' }, { a: 12n }],
  ['a Date and its text', { a: '1970-01-01T00:00:00.000Z' }, { a: new Date(0) }],
  ['inherited keys', { a: 1 }, Object.assign(Object.create({ inherited: 1 }), { a: 1 })],
  ['no prototype', { a: 1 }, Object.assign(Object.create(null), { a: 1 })],
])('one series: %s', async (_, first, second) => {
  expect(await seriesOf(first, second, first, second)).toEqual({
    series: [[first, 4]],
    problems: [],
  });
});

test.each([
  [{ a: '1,b:2' }, { a: '1', b: '2' }],
  [{ a: 200 }, { a: '200' }],
  [{ a: true }, { a: 'true' }],
  [{ a: '' }, {}],
  [{ a: null }, {}],
  [{ a: ['x'] }, { a: '["x"]' }],
  [{ a: [NaN] }, { a: ['NaN'] }],
  [{ a: [Uint8Array.of(1)] }, { a: ['AQ=='] }],
  [
    { a: 'x', b: 'y' },
    { a: 'y', b: 'x' },
  ],
  [{ a: 1.5 }, { a: -1.5 }],
  [{ a: '__proto__' }, { a: 'constructor' }],
  [JSON.parse('{"__proto__": "x"}'), {}],
])('two series: %j and %j', async (first, second) => {
  expect((await seriesOf(first, second, first, second)).series).toEqual([
    [first, 2],
    [second, 2],
  ]);
});

test('an object that is reused and changed counts under the values it had each time', async () => {
  const { meter, series } = withReader();
  const attributes = { plan: 'a', tags: ['x'] };
  meter.createCounter('m').add(1, attributes);
  attributes.plan = 'b';
  attributes.tags.push('y');
  meter.createCounter('m').add(2, attributes);
  expect(await series('m')).toEqual([
    [{ plan: 'a', tags: ['x'] }, 1],
    [{ plan: 'b', tags: ['x', 'y'] }, 2],
  ]);
  expect(Object.isFrozen(attributes.tags)).toBe(false);
});

test.each([() => 1, Symbol('s'), new Map(), new Error('e'), new Date(NaN)])(
  'a foreign value is left out and reported: %p',
  async (value) => {
    expect(await seriesOf({ a: 1, b: value }, { a: 1, b: value })).toEqual({
      series: [[{ a: 1 }, 2]],
      problems: [expect.stringMatching(/"m".*unsupported type/)],
    });
  },
);

test.each(['text', 7, { '': 'x' }])(
  '%j counts without attributes and is reported',
  async (attributes) => {
    expect(await seriesOf(attributes)).toEqual({
      series: [[{}, 1]],
      problems: [expect.stringContaining('"m"')],
    });
  },
);

describe('size limits', () => {
  const cyclic: any = {};
  cyclic.self = cyclic;
  let wide: unknown = 'x';
  for (let i = 0; i < 15; i++) wide = Array(50).fill(wide);
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();

  test.each([
    ['128 attributes', withKeys(128)],
    ['16 levels', { a: nested(16) }],
    ['16 KiB', { a: 'x'.repeat(16_384) }],
  ])('%s fit', async (_, attributes) => {
    expect(await seriesOf(attributes, attributes)).toEqual({
      series: [[attributes, 2]],
      problems: [],
    });
  });

  test.each([
    ['129 attributes', () => withKeys(129)],
    ['17 levels', () => ({ a: nested(17) })],
    ['a long value', () => ({ a: 'x'.repeat(16_385) })],
    ['a value long only in bytes', () => ({ a: '€'.repeat(6000) })],
    ['a long key', () => ({ ['k'.repeat(16_385)]: 1 })],
    ['a cycle', () => ({ a: cyclic })],
    ['a small object that unfolds hugely', () => ({ a: wide })],
    ['a huge sparse array', () => ({ a: Array(1e9) })],
    [
      'a getter that throws',
      () => Object.defineProperty({}, 'a', { enumerable: true, get: () => JSON.parse('{') }),
    ],
    ['a revoked proxy', () => revoked.proxy],
  ])('%s counts in the overflow series', async (_, make) => {
    const { meter, series, problems } = withReader();
    const histogram = meter.createHistogram('m');
    histogram.record(1, make());
    histogram.bind(make()).record(1);
    histogram.startTimer(make())();
    histogram.remove(make());
    expect(await series('m')).toEqual([[OVERFLOW, expect.objectContaining({ count: 3 })]]);
    expect(problems).toEqual([expect.stringContaining('"m"')]);
  });
});

test('series stay apart when there are too many keys and values for exact codes', async () => {
  const { meter, series } = withReader({ cardinalityLimit: Infinity });
  const counter = meter.createCounter('m');
  const sets = Array.from({ length: 3000 }, (_, i) => ({
    a: `a${i}`,
    b: i % 700,
    c: `c${i % 900}`,
    d: i % 3 === 0,
    e: [i % 5],
  }));
  const flat = sets.map((set) => ({ ...set, e: undefined }));
  for (const round of [0, 1]) {
    for (const [i, set] of [...flat, ...sets].entries())
      counter.add(i, round ? Object.fromEntries(Object.entries(set).reverse()) : set);
  }
  expect(await series('m')).toEqual([...flat, ...sets].map((set, i) => [set, 2 * i]));
});

describe('the cardinality limit', () => {
  test('holds across collections while the total stays exact', async () => {
    const { meter, series, problems } = withReader();
    for (let request = 0; request < 5000; request++) {
      meter.createCounter('m').add(1, { id: `request-${request}` });
      if (request % 1000 === 0) await series('m');
    }
    meter.createCounter('m').add(1, { id: 'request-0' });
    const found = await series('m');
    expect(found).toHaveLength(2001);
    expect([found[0], found[2000]]).toEqual([
      [{ id: 'request-0' }, 2],
      [OVERFLOW, 3000],
    ]);
    expect(problems).toEqual([expect.stringMatching(/"m".*limit of 2000/)]);
  });

  test('does not count the overflow series', async () => {
    const { meter, series } = withReader({ cardinalityLimit: 2 });
    for (const attributes of [withKeys(129), { a: 1 }, { a: 2 }, { a: 3 }])
      meter.createCounter('m').add(1, attributes);
    expect(await series('m')).toEqual([
      [OVERFLOW, 2],
      [{ a: 1 }, 1],
      [{ a: 2 }, 1],
    ]);
  });

  test('a full stream still finds its series by values that need converting', async () => {
    const { meter, series } = withReader({ cardinalityLimit: 1 });
    for (const a of ['1', 1n])
      meter.createCounter('m').add(1, { a, unknown: undefined, foreign: () => {} });
    expect(await series('m')).toEqual([[{ a: '1' }, 2]]);
  });
});
