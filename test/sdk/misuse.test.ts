import { totalOf } from '../support/samples';
import { withExporter, withReader } from '../support/setup';

test.each<[string, (meter: any) => unknown, unknown[], RegExp]>([
  [
    'record on an up-down counter',
    (meter) => meter.createUpDownCounter('m').record(5),
    [],
    /no record.*dropped/,
  ],
  [
    'record on its handle',
    (meter) => meter.createUpDownCounter('m').bind().record(5),
    [[{}, 0]],
    /no record.*dropped/,
  ],
  ['record on a counter', (meter) => meter.createCounter('m').record(5), [[{}, 5]], /call add/],
  [
    'attributes before the value',
    (meter) => meter.createCounter('m').add({ a: 1 }, 5),
    [],
    /before the attributes/,
  ],
  ['no value', (meter) => meter.createGauge('m').add(), [], /value is required/],
  [
    'a list of label values',
    (meter) => meter.createCounter('m').add(1, ['GET']),
    [[{}, 1]],
    /must be an object/,
  ],
  [
    'a label value for a timer',
    (meter) => meter.createHistogram('m').startTimer('GET')(),
    [[{}, expect.anything()]],
    /must be an object/,
  ],
  [
    'attributes for a handle',
    (meter) => meter.createCounter('m').bind().add(1, { a: 1 }),
    [[{}, 1]],
    /give all of them to bind/,
  ],
  [
    'a label value to remove',
    (meter) => (meter.createCounter('m').add(1), meter.createCounter('m').remove('GET')),
    [[{}, 1]],
    /must be an object/,
  ],
  [
    "a number's text to remove",
    (meter) => (
      meter.createCounter('m').add(1, { a: 1 }),
      meter.createCounter('m').remove({ a: '1' })
    ),
    [[{ a: 1 }, 1]],
    /as they were recorded/,
  ],
  [
    'attributes to clear',
    (meter) => meter.createCounter('m').clear({ a: 1 }),
    [],
    /remove takes one/,
  ],
  [
    'buckets',
    (meter) => meter.createHistogram('m', { buckets: [1] }),
    [],
    /buckets has no effect.*explicitBucketBoundaries/,
  ],
  ['collect', (meter) => meter.createGauge('m', { collect() {} }), [], /collect has no effect/],
  [
    'a callback for options',
    (meter) => meter.createObservableGauge('m', () => 5),
    [],
    /options must be an object/,
  ],
  [
    'a callback that returns its value',
    (meter) => meter.createObservableGauge('m', { callback: () => 5 }),
    [],
    /result.observe/,
  ],
])('%s is told of', async (_, misuse, expected, message) => {
  const { meter, series, problems } = withReader();
  misuse(meter);
  expect(await series('m')).toEqual(expected);
  expect(problems).toEqual([expect.stringMatching(message)]);
});

test.each([
  ['x_seconds', {}, 1],
  ['x.seconds', {}, 1],
  ['x', { unit: 'seconds' }, 1],
  ['x.duration', {}, 1],
  ['x.duration', { unit: 'ms' }, 0],
  ['x_seconds', { unit: 's' }, 0],
  ['x_seconds', { advice: { explicitBucketBoundaries: [1] } }, 0],
])('seconds timed in %s with %j get %d warning about buckets', (name, options, count) => {
  const { meter, problems } = withReader();
  meter.createHistogram(name, options).startTimer()();
  expect(problems).toEqual(Array(count).fill(expect.stringContaining("set unit: 's'")));
});

test('what is amiss in a definition is told once and never counted as an error', async () => {
  const { meter, exporter, problems } = withExporter();
  for (let request = 0; request < 3; request++) {
    meter.createCounter('1st').add(1);
    for (const name of ['cased', 'Cased']) meter.createCounter(name).add(1);
    for (const bound of [1, 2])
      meter
        .createHistogram('h_seconds', { advice: { explicitBucketBoundaries: [bound] } })
        .record(1);
  }
  expect([problems.length, totalOf(await exporter.text(), 'meterline_errors_total') ?? 0]).toEqual([
    3, 0,
  ]);
});
