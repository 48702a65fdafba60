import { runScript } from '../support/processes';

/**
 * Builds a provider of size `n` and scrapes it three times, since later scrapes reuse what earlier
 * ones left. Gives the bytes that are live when the last callback runs or after a scrape, and the
 * bytes of all typed arrays that were made, which also shows work that leaves nothing behind.
 */
const scriptOf = (options: string, work: string, sizes: number[]) => `
  let allocated = 0;
  for (const name of ['Float64Array', 'Int32Array', 'Uint8Array'])
    globalThis[name] = globalThis[name].prototype.constructor = new Proxy(globalThis[name], {
      construct(Type, args, target) {
        if (typeof args[0] === 'number') allocated += args[0] * Type.BYTES_PER_ELEMENT;
        return Reflect.construct(Type, args, target);
      },
    });
  const m = require('meterline');
  const live = () => { gc(); gc(); const u = process.memoryUsage(); return u.heapUsed + u.external; };
  async function measure(n) {
    const each = (make) => Array.from({ length: n }, (_, i) => make(i));
    const before = live();
    let peak = (allocated = 0);
    const exporter = new m.PrometheusExporter();
    const { readers = [], ...options } = ${options};
    const provider = new m.MeterProvider({ readers: [exporter, ...readers], cardinalityLimit: Infinity, onError() {}, ...options });
    const meter = provider.getMeter('m');
    globalThis.kept = ${work};
    const probe = () => void (peak = Math.max(peak, live() - before));
    meter.createObservableGauge('probe').addCallback(probe);
    let lines;
    for (let i = 0; i < 3; i++) lines = (await exporter.text()).split('\\n').length;
    probe();
    for (let i = 0; i < 2; i++) await readers[0]?.collect();
    for (const reader of readers.slice(1)) await reader.collect();
    await provider.shutdown();
    globalThis.kept = undefined;
    return { peak, allocated, lines };
  }
  (async () => {
    const results = [];
    for (const n of ${JSON.stringify(sizes)}) { results.push(await measure(n)); await new Promise(setImmediate); }
    console.log(JSON.stringify(results));
  })();`;

const SIZE = 500;
const DELTA = `new m.ManualReader({ aggregationTemporalitySelector: () => m.AggregationTemporality.DELTA })`;
const GAUGE = "meter.createObservableGauge('g')";
const COUNTER = "meter.createObservableCounter('c')";
const oneSeriesEach = (instrument: string) =>
  `each((id) => ${instrument}.addCallback((r) => r.observe(1, { id })))`;

test.each<[axis: string, work: string, options?: string]>([
  ['callbacks of one instrument', oneSeriesEach(GAUGE)],
  ['callbacks under several readers', oneSeriesEach(COUNTER), `{ readers: [${DELTA}] }`],
  [
    'callbacks that wait',
    `each((id) => ${GAUGE}.addCallback(async (r) => { r.observe(1, { id }); await null; }))`,
  ],
  [
    'callbacks that observe the same series, beside a large one',
    `[each(() => ${GAUGE}.addCallback((r) => r.observe(1, { id: 0 }))), ${GAUGE}.addCallback((r) => each((id) => r.observe(1, { id })))]`,
  ],
  [
    'batch callbacks',
    `each((id) => { const both = [${GAUGE}, ${COUNTER}]; meter.addBatchObservableCallback((r) => both.forEach((one) => r.observe(one, 1, { id })), both); })`,
  ],
  [
    'instruments of one batch callback',
    "((all) => meter.addBatchObservableCallback((r) => all.forEach((one) => r.observe(one, 1)), all))(each((i) => meter.createObservableGauge('g' + i)))",
  ],
  [
    'observables that a view joins',
    oneSeriesEach("meter.createObservableCounter('part' + id)"),
    "{ views: each((i) => ({ instrumentName: 'part' + i, name: 'whole' })) }",
  ],
  ['observed series', `${COUNTER}.addCallback((r) => each((id) => r.observe(1, { id })))`],
  ['instruments', "each((i) => [1, 2].map((id) => meter.createCounter('c' + i).add(1, { id })))"],
  ['meters', "each((i) => provider.getMeter('m' + i).createCounter('c').add(1))"],
  ['series', "each((id) => meter.createHistogram('h').record(id, { id }))"],
  ['keys', "each((i) => meter.createCounter('c').add(1, { ['key' + i]: i }))"],
  ['handles', "each((id) => meter.createCounter('c').bind({ id }))"],
  [
    'bucket bounds',
    "[1, 2].map((id) => meter.createHistogram('h', { advice: { explicitBucketBoundaries: each((i) => i) } }).record(1, { id }))",
  ],
  [
    'views',
    "[meter.createCounter('c').add(1), meter.createObservableGauge('c').addCallback((r) => r.observe(1))]",
    "{ views: each((i) => ({ instrumentName: 'c', name: 'view' + i })) }",
  ],
])('memory is linear in the number of %s', async (_, work, options = '{}') => {
  const output = await runScript(scriptOf(options, work, [SIZE, SIZE, 4 * SIZE]), [
    '--expose-gc',
    '--no-concurrent-recompilation',
  ]);
  // The first run loads and compiles the code.
  const [, small, large] = JSON.parse(output);
  expect(large.lines).toBeGreaterThan(4 * SIZE);
  // Four times the input may take six times the memory, as arrays grow in steps. A square takes 16.
  expect(large.peak).toBeLessThan(6 * Math.max(small.peak, 500_000));
  expect(large.allocated).toBeLessThan(6 * Math.max(small.allocated, 100_000));
});
