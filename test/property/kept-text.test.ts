// A renderer keeps names and text from scrape to scrape. Whatever happens between and during
// scrapes, it must write the bytes that a renderer without a past would write.
import fc from 'fast-check';
import { AggregationType, createAllowListAttributesProcessor, DataPointType } from 'meterline';
import { negotiateFormat } from '../../src/prometheus/formats/negotiation';
import { type Exposition, Renderer } from '../../src/prometheus/renderer';
import { ScrapeTarget } from '../../src/prometheus/scrape-target';
import { ByteBuffer } from '../../src/support/byte-buffer';
import { Deadline } from '../../src/support/deadline';
import { Diagnostics } from '../../src/support/diagnostics';
import { runNow } from '../../src/support/task';
import { ACCEPT, BARE, inSpan, withExporter } from '../support/setup';
import { deferred, sleep } from '../support/waiting';

const FORMATS = [
  ACCEPT.text,
  ACCEPT.openMetrics,
  ACCEPT.openMetrics,
  `${ACCEPT.openMetrics};escaping=allow-utf-8`,
  ACCEPT.protobuf,
].map((accept) => negotiateFormat(accept));

const INSTRUMENTS = [
  ['a', 'createCounter', 'jobs'],
  ['b', 'createCounter', 'jobs'],
  ['a', 'createGauge', 'jobs.total'],
  ['a', 'createHistogram', 'wait'],
  ['b', 'createHistogram', 'wait'],
  ['a', 'createUpDownCounter', 'level'],
  ['a', 'createHistogram', 'native'],
  ['a', 'createGauge', 'meterline_series'],
];

const attributes = fc.constantFrom<object>(
  ...[{}, { k: 1 }, { k: 2 }, { k: 3 }, { k: 4, j: 'é' }, { j: 'x', k: 1 }],
  ...[{ k: '1' }, { j: '' }, { 'a.b': 1 }, { a_b: 1 }],
);
const instrument = fc.nat(INSTRUMENTS.length - 1);
const amount = fc.constantFrom(1, 2, 0.5, 7, 1e9);
const points = fc.array(fc.tuple(attributes, amount), { maxLength: 3 });
const produced = fc.record({
  name: fc.constantFrom('made', 'made', 'made', 'jobs'),
  description: fc.constantFrom('', '', 'Made.'),
  unit: fc.constantFrom('', '', 's'),
  version: fc.constantFrom('1', '2'),
  bound: fc.constantFrom(undefined, 1, 1, 2, 2),
  hasSum: fc.constantFrom(true, true, false),
  start: fc.constantFrom(5, 5, 6, 0),
  points,
});

const recording = fc.tuple(fc.constant('record'), instrument, attributes, amount, fc.boolean());
const change = fc.oneof(
  { weight: 4, arbitrary: recording },
  { weight: 4, arbitrary: fc.tuple(fc.constant('remove'), instrument, fc.nat(9)) },
  { weight: 6, arbitrary: fc.tuple(fc.constant('alter'), produced, fc.nat(7)) },
  fc.tuple(fc.constantFrom('clear', 'rest', 'detect'), instrument),
  fc.tuple(fc.constant('observe'), points),
  fc.tuple(fc.constant('produce'), fc.option(produced)),
);
/** A format, and how many collections ago it was taken. */
const otherScrape = fc.tuple(fc.nat(FORMATS.length - 1), fc.nat(2));

// One change at a time, with a scrape in the usual format after each: a change that makes the
// renderer start afresh would hide the others.
const history = fc.record({
  some: fc.record({ withCreatedTimestamps: fc.boolean(), withoutScopeInfo: fc.boolean() }),
  expires: fc.constantFrom(false, false, false, true),
  usualFormat: fc.nat(FORMATS.length - 2),
  first: produced,
  start: fc.array(recording, { minLength: 25, maxLength: 25 }),
  steps: fc.array(fc.tuple(change, fc.option(otherScrape, { freq: 2 })), {
    minLength: 25,
    maxLength: 25,
  }),
});

function scopeMetricsOf({ name, description, unit, version, bound, hasSum, start, points }: any) {
  const valueOf = (sum: number) =>
    bound === undefined
      ? sum
      : { sum: hasSum ? sum : undefined, buckets: { boundaries: [bound], counts: [1, 2] } };
  const metric = {
    descriptor: { name, description, unit },
    dataPointType: bound === undefined ? DataPointType.GAUGE : DataPointType.HISTOGRAM,
    dataPoints: points.map(([attributes, sum]) => ({
      attributes,
      value: valueOf(sum),
      startTime: [start, 0],
    })),
  };
  return [{ scope: { name: 'producer', version }, metrics: [metric] }];
}

function application(expires: boolean) {
  const state = { observed: [], produced: undefined };
  const detection = deferred();
  const resource = {
    attributes: { zone: 'unknown' },
    asyncAttributesPending: true,
    waitForAsyncAttributes: () => detection.promise,
  };
  const producer: any = {
    collect: async () => ({
      resourceMetrics: { scopeMetrics: state.produced ? scopeMetricsOf(state.produced) : [] },
    }),
  };
  const { exporter, provider, meter } = withExporter(
    { metricProducers: [producer] },
    {
      resource,
      cardinalityLimit: 5,
      ...(expires && { seriesTtlMillis: 2 }),
      views: [
        { instrumentName: 'native', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } },
      ],
    },
  );
  meter
    .createObservableCounter('seen', { unit: 'By' })
    .addCallback((result) => state.observed.forEach(([set, value]) => result.observe(value, set)));
  const made = (i: number) => {
    const [scope, create, name] = INSTRUMENTS[i];
    return provider.getMeter(scope)[create](name, { advice: { explicitBucketBoundaries: [1, i] } });
  };
  const recorded = INSTRUMENTS.map(() => []);
  const actions = {
    record(i, set, value, isTraced) {
      const method = INSTRUMENTS[i][1].endsWith('Counter') ? 'add' : 'record';
      made(i)[method](value, set, isTraced ? inSpan() : undefined);
      recorded[i].push(set);
    },
    remove: (i, which) => made(i).remove(recorded[i][which % recorded[i].length]),
    clear: (i) => made(i).clear(),
    rest: () => expires && sleep(3),
    detect: () => ((resource.attributes = { zone: 'west' }), detection.resolve()),
    observe: (all) => (state.observed = all),
    produce: (metric) => (state.produced = metric),
    alter(other, field) {
      const key = Object.keys(other)[field];
      state.produced = { ...(state.produced ?? other), [key]: other[key] };
    },
  };
  const expose = async (): Promise<Exposition> => {
    // Only the wait for the resource ends early: nothing else here needs a timer.
    const exposition = await ScrapeTarget.of(exporter).expose({ deadline: new Deadline(1) });
    // Conflicts are counted elsewhere, so that rendering does not change the self metrics.
    return { ...exposition, diagnostics: new Diagnostics(() => {}) };
  };
  return { actions, expose };
}

test('kept text is never stale', async () => {
  const property = fc.asyncProperty(history, async (given) => {
    const options = {
      ...given.some,
      withResourceConstantLabels: /zone/,
      translationStrategy: 'NoUTF8EscapingWithSuffixes',
    } as const;
    const { actions, expose } = application(given.expires);
    const apply = ([action, ...rest]: unknown[]) => actions[action as string](...rest);
    for (const one of [['produce', given.first], ...given.start]) apply(one);
    const renderer = new Renderer(options);
    const expositions: Exposition[] = [];
    for (const [one, other] of given.steps) {
      await apply(one);
      expositions.unshift(await expose());
      const scrapes = [[given.usualFormat, 0], ...(other ? [other] : [])].map(([format, age]) => {
        const scrape = [expositions[age] ?? expositions[0], FORMATS[format]] as const;
        const [out, expected] = [new ByteBuffer(0), new ByteBuffer(0)];
        runNow(new Renderer(options).render(...scrape, expected));
        return { task: renderer.render(...scrape, out), out, expected };
      });
      for (let open = scrapes; open.length > 0;)
        open = open.filter(({ task }) => !task.next().done);
      for (const { out, expected } of scrapes)
        expect(out.bytes.toString('latin1', 0, out.length)).toBe(
          expected.bytes.toString('latin1', 0, expected.length),
        );
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

test('a series has the same lines in a small family and in a large one', async () => {
  const { meter, openMetrics, exporter } = withExporter(
    { ...BARE, withoutScopeInfo: false, withCreatedTimestamps: true },
    {
      views: [
        {
          instrumentName: '*',
          attributesProcessors: [createAllowListAttributesProcessor(['k', 'filler'])],
        },
      ],
    },
  );
  const [counter, gauge, histogram] = [
    meter.createCounter('c'),
    meter.createGauge('g'),
    meter.createHistogram('h'),
  ];
  const record = (value: number, set: object, context?) => {
    counter.add(value, set, context);
    gauge.record(-1 / value, set);
    histogram.record(value, set, context);
  };
  record(0, {});
  record(2 ** 53, { k: 'a"é', dropped: 1 }, inSpan());
  record(0.1, { k: 'removed' });
  record(7, { k: 'last' }, inSpan());
  for (const one of [counter, gauge, histogram]) one.remove({ k: 'removed' });
  const lines = async () =>
    `${await exporter.text()}${await openMetrics()}`
      .split('\n')
      .filter((line) => !line.includes('filler'));

  const whileSmall = await lines();
  for (let filler = 0; filler < 600; filler++) record(1, { filler });
  expect(await lines()).toEqual(whileSmall);
});
