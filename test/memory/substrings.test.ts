import { runScript } from '../support/processes';

const ALL_EXEMPLARS = "exemplarFilter: 'always_on'";
const DROPS_ID =
  "views: [{ instrumentName: '*', attributesProcessors: [m.createDenyListAttributesProcessor(['id'])] }]";
const FILL =
  "for (let i = 0; i < 3000; i++) counter.add(1, { id: 'a-fairly-long-identifier-' + i })";

/** `cut()` gives a substring of a new 20 MB string, which V8 keeps for as long as the substring. */
const CASES: Record<string, [work: string, options?: string]> = {
  'a first value': ['counter.add(1, { id: cut() })'],
  'a value that comes again': ['for (let i = 0, id = cut(); i < 200; i++) counter.add(1, { id })'],
  'a value of 16 KiB': ["counter.add(1, { id: cut('\"', 16384) })"],
  'a new value of a key that has many': [
    `${FILL}; counter.add(1, { id: cut() })`,
    'cardinalityLimit: 5000',
  ],
  'a known value of a key that has many': [
    `${FILL}; counter.add(1, { id: cut('a-fairly-long-identifier-7', 26) })`,
    'cardinalityLimit: 5000',
  ],
  'a value past the limit': [`${FILL}; counter.add(1, { id: cut() })`, 'cardinalityLimit: 2500'],
  'a value to remove': [`${FILL}; counter.remove({ id: cut() })`, 'cardinalityLimit: 5000'],
  'a nested value': ['counter.add(1, { id: [{ [cut()]: cut() }] })'],
  'a key': ['counter.add(1, { [cut()]: 1 })'],
  "a handle's value": ['kept.push(counter.bind({ id: cut() }))'],
  'an observed value': [
    "meter.createObservableGauge('g').addCallback((r) => { for (let i = 0; i < 3000; i++) r.observe(1, { id: 'a-fairly-long-identifier-' + i }); r.observe(1, { id: cut() }); }); await exporter.text(); await exporter.text()",
    'cardinalityLimit: 5000',
  ],
  "an exemplar's ids": ['counter.add(1, {}, inSpan())'],
  'the ids of a span with many measurements': [
    'for (let i = 0, context = inSpan(); i < 200; i++) counter.add(1, {}, context)',
  ],
  'equal ids from another string': ['for (let i = 0; i < 20; i++) counter.add(1, {}, inSpan())'],
  "an exemplar's attribute": ["counter.add(1, { id: cut('\"') })", `${ALL_EXEMPLARS}, ${DROPS_ID}`],
  "an instrument's texts": [
    'meter.createCounter(cut(), { unit: cut(), description: cut(), advice: { attributes: [cut()] } })',
  ],
  'a name that is too long': ["meter.createCounter(cut('a', 2000))"],
  "a meter's texts": [
    "provider.getMeter(cut(), cut(), { schemaUrl: cut(), attributes: { id: cut('\"') } })",
  ],
  'the texts of a meter at module level': [
    'm.getMeter(cut(), cut(), { attributes: { id: cut() } }).createCounter(cut(), { description: cut() })',
  ],
  "the message of a callback's error": [
    "meter.createObservableGauge('g').addCallback(() => { throw new Error(cut()); }); await exporter.text()",
  ],
};

test('a substring does not keep the string that it was cut from', async () => {
  const cases = Object.entries(CASES).map(
    ([name, [work, options = '']]) =>
      `[${JSON.stringify(name)}, { ${options} }, async ({ exporter, provider, meter, counter }) => { ${work}; }]`,
  );
  const output = await runScript(
    `const m = require('meterline');
    const { ROOT_CONTEXT, trace } = require('@opentelemetry/api');
    const kept = (globalThis.kept = []);
    const cut = (start = 'cut' + kept.length, length = 20) => start.padEnd(20e6, 'a').slice(0, length);
    const inSpan = () => trace.setSpanContext(ROOT_CONTEXT, { traceId: cut('' + kept.length, 32), spanId: cut('' + kept.length, 16), traceFlags: 1 });
    const live = async () => { await new Promise(setImmediate); gc(); gc(); const u = process.memoryUsage(); return u.heapUsed + u.external; };
    (async () => {
      const holders = [];
      for (const [name, options, work] of [${cases}]) {
        const exporter = new m.PrometheusExporter();
        const provider = new m.MeterProvider({ readers: [exporter], onError() {}, ...options });
        const meter = provider.getMeter('m');
        const parts = { exporter, provider, meter, counter: meter.createCounter('c') };
        kept.push(parts);
        // What is remembered for the whole process must not be left over from the case before.
        meter.createCounter('other').add(1, {}, trace.setSpanContext(ROOT_CONTEXT, { traceId: 'f'.repeat(32), spanId: 'f'.repeat(16), traceFlags: 1 }));
        /x/.test('x');
        const before = await live();
        await work(parts);
        if ((await live()) - before > 10e6) holders.push(name);
      }
      console.log(JSON.stringify(holders));
    })();`,
    ['--expose-gc', '--no-concurrent-recompilation'],
  );
  expect(JSON.parse(output)).toEqual([]);
});
