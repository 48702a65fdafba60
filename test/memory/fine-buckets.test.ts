import { runScript } from '../support/processes';

/** The bytes that fine buckets add to each of 300 series, when `value(i)` is recorded in all. */
async function bytesPerSeries(count: number, value: string) {
  const script = `
    const { MeterProvider, PrometheusExporter } = require('meterline');
    const live = () => { gc(); gc(); const u = process.memoryUsage(); return u.heapUsed + u.external; };
    const held = [];
    function measure(nativeHistograms) {
      const before = live();
      const provider = new MeterProvider({ readers: [new PrometheusExporter({ nativeHistograms })] });
      const histogram = provider.getMeter('m').createHistogram('m', { advice: { explicitBucketBoundaries: [-1, 1] } });
      for (let id = 0; id < 300; id++) for (let i = 0; i < ${count}; i++) histogram.record(${value}, { id });
      held.push(provider, histogram);
      return live() - before;
    }
    [true, false].forEach(measure);
    console.log((measure(true) - measure(false)) / 300);`;
  // Code that a background thread compiles would land in either measurement.
  return Number(await runScript(script, ['--expose-gc', '--single-threaded']));
}

test.each([
  ['one value', 1, '0', 1000],
  ['a route’s durations, from 5 to 400 ms', 400, '0.005 * 80 ** (i / 400)', 3200],
  ['0.1 ms to an hour', 1000, '1e-4 * 3.6e7 ** (i / 1000)', 10_000],
  ['the most buckets', 512, '2 ** (i / 16 + 0.01)', 19_000],
  ['tiny and huge values of both signs', 4196, '(i % 2 ? -1 : 1) * 2 ** ((i >> 1) - 1074)', 19_000],
])('fine buckets stay within their bound with %s', async (_, count, value, bound) => {
  expect(await bytesPerSeries(count, value)).toBeLessThan(bound);
});
