import { performance } from 'node:perf_hooks';
import { onCleanup } from '../support/cleanup';
import { runScript } from '../support/processes';
import { seededRandom } from '../support/random';
import { DELTA, withReader } from '../support/setup';

function fakeClock() {
  const clock = { now: 1_000_000, spy: jest.spyOn(Date, 'now') };
  clock.spy.mockImplementation(() => clock.now);
  const steady = jest.spyOn(performance, 'now').mockImplementation(() => clock.now);
  onCleanup(() => (clock.spy.mockRestore(), steady.mockRestore()));
  return clock;
}

test('remove frees room, and the series starts afresh', async () => {
  const clock = fakeClock();
  const { meter, series, points } = withReader({ cardinalityLimit: 2 });
  const counter = meter.createCounter('m');
  counter.add(5, { a: 1, b: 1 });
  counter.add(5, { a: 2 });
  counter.remove({ b: 1, a: 1 });
  counter.remove({ never: 'seen' });
  clock.now += 1000;
  counter.add(1, { a: 1, b: 1 });
  expect(await series('m')).toEqual([
    [{ a: 2 }, 5],
    [{ a: 1, b: 1 }, 1],
  ]);
  expect((await points('m')).map(({ startTime }) => startTime)).toEqual([
    [1000, 0],
    [1001, 0],
  ]);
});

test.each([
  ['remove', (counter) => counter.remove({ id: 'bound' })],
  ['clear', (counter) => counter.clear()],
])('after %s a handle makes its series again and writes to no other', async (_, remove) => {
  const { meter, series } = withReader();
  const counter = meter.createCounter('m');
  const handle = counter.bind({ id: 'bound' });
  handle.add(5);
  remove(counter);
  expect(await series('m')).toEqual([]);
  counter.add(1, { id: 'other' });
  handle.add(2);
  expect(await series('m')).toEqual([
    [{ id: 'other' }, 1],
    [{ id: 'bound' }, 2],
  ]);
});

test('a large stream stays right while it is rebuilt in steps', async () => {
  const { meter, series } = withReader({ cardinalityLimit: Infinity });
  const counter = meter.createCounter('m');
  const random = seededRandom(1);
  const expected = new Map<number, number>();
  const add = (id: number) => (
    counter.add(1, { id }),
    expected.set(id, (expected.get(id) ?? 0) + 1)
  );
  for (let id = 0; id < 3000; id++) add(id);
  for (let step = 1; step <= 30_000; step++) {
    const id = random.below(3000);
    counter.remove({ id });
    expected.delete(id);
    add(random.next() < 0.5 ? id : random.below(300));
    if (step % 5000 === 0)
      expect(new Map((await series('m')).map(([{ id }, value]) => [id, value]))).toEqual(expected);
  }
});

test('exemplars keep their buckets when other series are removed', async () => {
  const { meter, points } = withReader({ exemplarFilter: 'always_on' });
  const histogram = meter.createHistogram('m', {
    advice: { explicitBucketBoundaries: [1, 10, 100] },
  });
  for (const value of [50, 500]) histogram.record(value);
  for (const id of [1, 2]) histogram.record(1, { id });
  for (const id of [1, 2]) histogram.remove({ id });
  for (const value of [0.5, 60]) histogram.record(value);
  expect((await points('m'))[0].exemplars.map(({ value }) => value).sort((a, b) => a - b)).toEqual([
    0.5, 60, 500,
  ]);
});

test('a delta reader still gets what was measured before a removal', async () => {
  const { meter, series } = withReader({}, DELTA);
  meter.createCounter('m').add(3);
  meter.createCounter('m').clear();
  expect([await series('m'), await series('m')]).toEqual([[[{}, 3]], []]);
});

test('seriesTtlMillis expires only the series that got no measurement', async () => {
  const clock = fakeClock();
  const { meter, series } = withReader({ seriesTtlMillis: 100, cardinalityLimit: 3 });
  const counter = meter.createCounter('m');
  const handle = counter.bind({ id: 'bound' });
  for (const id of ['idle', 'zero']) counter.add(1, { id });
  const after = async (millis: number) => {
    clock.now += millis;
    handle.add(0);
    counter.add(0, { id: 'zero' });
    return (await series('m')).map(([{ id }]) => id);
  };
  expect(await after(5000)).toEqual(['bound', 'idle', 'zero']);
  expect(await after(99)).toEqual(['bound', 'idle', 'zero']);
  expect(await after(1)).toEqual(['bound', 'zero']);
  counter.add(1, { id: 'new' });
  expect(await after(1)).toEqual(['bound', 'zero', 'new']);
});

test('a measurement in a known series reads no clock', () => {
  const histogram = withReader({ seriesTtlMillis: 100 }).meter.createHistogram('m');
  histogram.record(1, { a: 1 });
  const { spy } = fakeClock();
  histogram.record(1, { a: 1 });
  expect(spy).not.toHaveBeenCalled();
});

// Each would hold over 8 MB if it kept what it should let go.
test.each([
  [
    'remove',
    '{}',
    'each((id) => counter.add(1, { id })); await scrape(); each((id) => counter.remove({ id }))',
  ],
  ['clear', '{}', 'each((id) => counter.add(1, { id })); await scrape(); counter.clear()'],
  [
    'expiry',
    '{ seriesTtlMillis: 1 }',
    'each((id) => counter.add(1, { id })); await scrape(); await sleep(5); await scrape()',
  ],
  ['overflow', '{ cardinalityLimit: 10 }', 'each((id) => counter.add(1, { id, [id]: 1 }))'],
  [
    'a dropped attribute',
    "{ views: [{ instrumentName: '*', attributesProcessors: [m.createAllowListAttributesProcessor([])] }] }",
    'each((id) => counter.add(1, { id, [id]: 1 }))',
  ],
  [
    'values cut from long strings',
    '{}',
    "for (let i = 0; i < 1000; i++) counter.add(1, { id: (i + 'x'.repeat(20_000)).slice(0, 20) })",
  ],
  [
    'a reader that never collects',
    '{ readers: [exporter, new m.ManualReader()] }',
    'for (let i = 0; i < 300; i++) { for (let id = 0; id < 500; id++) counter.add(1, { id }); await scrape(); }',
  ],
  [
    'vanished observations',
    '{}',
    "let on = true; meter.createObservableGauge('g', { callback: (r) => on && each((id) => r.observe(1, { id })) }); await scrape(); on = false; await scrape()",
  ],
  [
    'vanished observations with a dropped attribute',
    "{ views: [{ instrumentName: '*', attributesProcessors: [m.createDenyListAttributesProcessor(['id'])] }] }",
    "let on = true; meter.createObservableCounter('g', { callback: (r) => on && each((id) => r.observe(1, { id })) }); await scrape(); on = false; await scrape()",
  ],
])('memory does not stay behind after %s', async (_, options, work) => {
  const growth = await runScript(
    `const m = require('meterline');
    const { setTimeout: sleep } = require('node:timers/promises');
    const exporter = new m.PrometheusExporter();
    const meter = new m.MeterProvider({ readers: [exporter], cardinalityLimit: Infinity, onError() {}, ...${options} }).getMeter('m');
    const counter = (globalThis.kept = meter.createCounter('c'));
    const each = (visit) => { for (let i = 0; i < 1e5; i++) visit('a-fairly-long-identifier-' + i); };
    const scrape = async () => void (await exporter.text());
    const used = async () => { for (let i = 0; i < 3; i++) { gc(); await sleep(10); } const u = process.memoryUsage(); return u.heapUsed + u.external; };
    (async () => { await scrape(); const before = await used(); ${work}; /x/.test('x'); console.log((await used()) - before); await scrape(); })();`,
    // A background compilation holds the objects of the function it compiles until it is done.
    ['--expose-gc', '--no-concurrent-recompilation'],
  );
  expect(Number(growth)).toBeLessThan(2_500_000);
});
