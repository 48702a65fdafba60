import { runScript } from '../support/processes';
import { samplesOf } from '../support/samples';
import { BARE, withExporter } from '../support/setup';

const PRELUDE = `
  const { MeterProvider, PrometheusExporter } = require('meterline');
  const exporter = new PrometheusExporter(${JSON.stringify(BARE)});
  const meter = new MeterProvider({ readers: [exporter] }).getMeter('test');
  const chunks = async (accept) =>
    (await exporter.fetch(new Request('http://localhost/', { headers: { accept } }))).body;
  const scrape = async (accept) => {
    for await (const chunk of await chunks(accept));
  };
  const megabytes = async () => {
    for (let i = 0; i < 3; i++) await new Promise((resolve) => setTimeout(resolve, 20, gc()));
    const { heapUsed, external } = process.memoryUsage();
    return (heapUsed + external) / 1e6;
  };`;

const run = async (body: string) =>
  JSON.parse(
    await runScript(
      `${PRELUDE}\n(async () => console.log(JSON.stringify(await (async () => {${body}})())))();`,
      ['--expose-gc'],
    ),
  );

test('a histogram with long labels has all its buckets', async () => {
  const { meter, exporter } = withExporter(BARE);
  const bounds = Array.from({ length: 40 }, (_, i) => i);
  const histogram = meter.createHistogram('m', { advice: { explicitBucketBoundaries: bounds } });
  for (const value of bounds) histogram.record(value, { long: 'é'.repeat(8000) });
  const buckets = samplesOf(await exporter.text(), 'm_bucket');
  expect(buckets.map(({ value }) => value)).toEqual([...bounds.map((bound) => bound + 1), 40]);
  expect(new Set(buckets.map(({ labels }) => labels.long))).toEqual(new Set(['é'.repeat(8000)]));
});

test('a body too long for a string is streamed in bounded chunks, and text() says so', async () => {
  const { total, longest, error } = await run(`
    const explicitBucketBoundaries = Array.from({ length: 900 }, (_, i) => i);
    const labels = Array.from({ length: 40 }, (_, i) => ['k' + i, 'x'.repeat(16_000)]);
    meter.createHistogram('m', { advice: { explicitBucketBoundaries } }).record(1, Object.fromEntries(labels));
    let [total, longest] = [0, 0];
    for await (const { length } of await chunks('text/plain')) [total, longest] = [total + length, Math.max(longest, length)];
    return { total, longest, error: await exporter.text().then(() => 'none', String) };`);
  expect(total).toBeGreaterThan(2 ** 29);
  expect(longest).toBeLessThan(8e6);
  expect(error).toMatch(/^RangeError: .*handler/);
});

test('encoded labels are kept for a few formats, and only while they are asked for', async () => {
  const { one, all, later } = await run(`
    await scrape('text/plain');
    const counter = meter.createCounter('m');
    for (let id = 0; id < 1000; id++) counter.add(1, { id: String(id).padEnd(4000, 'x') });
    const before = await megabytes();
    await scrape('text/plain');
    const one = (await megabytes()) - before;
    for (const type of ['text/plain', 'application/openmetrics-text'])
      for (const escaping of ['dots', 'values', 'allow-utf-8', 'underscores'])
        await scrape(type + ';escaping=' + escaping);
    const all = (await megabytes()) - before;
    for (let i = 0; i < 20; i++) await scrape('text/plain');
    return { one, all, later: (await megabytes()) - before };`);
  // The labels are 4 MB.
  expect(one).toBeLessThan(8);
  expect(all).toBeLessThan(one * 3 + 2);
  expect(later).toBeLessThan(one + 2);
});

test('the text of small metrics is kept only up to a budget', async () => {
  const kept = await run(`
    await scrape('text/plain');
    for (let m = 0; m < 300; m++) {
      const long = String(m).padEnd(4000, 'x');
      for (let id = 0; id < 30; id++) meter.createGauge('m' + m).record(1, { id, long });
    }
    const before = await megabytes();
    await scrape('text/plain');
    return (await megabytes()) - before;`);
  // The lines are 36 MB.
  expect(kept).toBeLessThan(18);
});
