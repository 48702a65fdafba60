// What is given in place of an object of attributes is reported, and the measurement counts.
import { createAllowListAttributesProcessor } from 'meterline';
import { withReader } from '../support/setup';

const MISTAKES = [
  new Map([['a', 1]]),
  new Set(['x']),
  ['x'],
  ['x', 'new'],
  [],
  'x',
  new URLSearchParams('a=1'),
  new Headers({ a: '1' }),
  Promise.resolve({ a: 1 }),
  new Date(0),
  Buffer.alloc(2000),
];

const viewWith = (processor) => ({
  views: [{ instrumentName: 'm', attributesProcessors: [processor] }],
});
const manyKeys = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`k${i}`, i]));

/** The provider's options, and the series that exist before. */
const STREAMS: [object, object[]][] = [
  [{}, []],
  [{}, [{}]],
  [{}, [{ a: 1 }, { a: 2 }]],
  [{}, [{}, { a: 1 }]],
  [{}, [{}, manyKeys]],
  [{ cardinalityLimit: 2 }, [{}, { 0: 'x', 1: 'y' }]],
  [{}, [{ 0: 'x' }, { 0: 'x' }]],
  [viewWith(createAllowListAttributesProcessor(['a'])), [{}, { a: 1 }]],
  [viewWith({ process: (attributes) => attributes }), [{}, { a: 1 }]],
];

const WAYS: Record<string, (meter: any, attributes: unknown) => void> = {
  add: (meter, attributes) => meter.createCounter('m').add(1, attributes),
  record: (meter, attributes) => meter.createHistogram('m').record(1, attributes),
  bind: (meter, attributes) => meter.createCounter('m').bind(attributes).add(1),
  startTimer: (meter, attributes) => meter.createHistogram('m').startTimer(attributes)(),
  stop: (meter, attributes) => meter.createHistogram('m').startTimer()(attributes),
};

const REPORT = [expect.stringContaining('must be an object')];

test.each(Object.entries(WAYS))('%s, whatever series there are', async (_, measure) => {
  for (const mistake of MISTAKES) {
    for (const [options, earlier] of STREAMS) {
      const { meter, series, problems } = withReader(options);
      for (const attributes of [...earlier, mistake]) measure(meter, attributes);
      const [, value] = (await series('m')).find(([set]) => Object.keys(set).length === 0) ?? [];
      const count = 1 + earlier.filter((set) => Object.keys(set).length === 0).length;
      expect([mistake, value?.count ?? value, problems]).toEqual([mistake, count, REPORT]);
    }
  }
});

test('observe, where an earlier collection had no attributes', async () => {
  for (const mistake of MISTAKES) {
    const { meter, series, problems } = withReader();
    const sets = [{}, {}, mistake];
    meter.createObservableGauge('m', { callback: (result) => result.observe(1, sets.shift()) });
    while (sets.length > 0) expect(await series('m')).toEqual([[{}, 1]]);
    expect([mistake, problems]).toEqual([mistake, REPORT]);
  }
});

test('a timer keeps the half of its attributes that is sound', async () => {
  const { meter, series, problems } = withReader();
  meter.createHistogram('m').startTimer({ a: 1 })(new Map());
  meter.createHistogram('m').startTimer(['x'])({ a: 1 });
  expect([await series('m'), problems]).toMatchObject([[[{ a: 1 }, { count: 2 }]], REPORT]);
});

test('instances with fields, and objects without a prototype, are attributes', async () => {
  const { meter, series, problems } = withReader();
  class Labels {
    a = 1;
  }
  const bare = Object.assign(Object.create(null), { a: 1 });
  for (const set of [new Labels(), bare, null, Object.create(null), new (class {})()])
    meter.createCounter('m').add(1, set);
  expect(await series('m')).toEqual([
    [{ a: 1 }, 2],
    [{}, 3],
  ]);
  expect(problems).toEqual([]);
});
