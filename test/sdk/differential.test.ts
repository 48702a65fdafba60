// The same random measurements and views go into both SDKs. docs/migrating-from-opentelemetry.md
// lists where they differ on purpose; this test stays clear of those cases.
import { detectResources } from '@opentelemetry/resources';
import * as official from '@opentelemetry/sdk-metrics';
import * as meterline from 'meterline';
import { seededRandom } from '../support/random';
import { metricsIn, providerWith } from '../support/setup';
import { sleep } from '../support/waiting';

const SYNC = ['Counter', 'UpDownCounter', 'Histogram', 'Gauge'];
const OBSERVABLE = ['ObservableCounter', 'ObservableUpDownCounter', 'ObservableGauge'];

function randomViews(sdk, random) {
  const { AggregationType: type } = sdk;
  const aggregation = () =>
    random.pick([
      undefined,
      { type: type.DROP },
      { type: type.SUM },
      { type: type.LAST_VALUE },
      {
        type: type.EXPLICIT_BUCKET_HISTOGRAM,
        options: { boundaries: [40, 2, 10], recordMinMax: random.next() < 0.5 },
      },
      { type: type.EXPONENTIAL_HISTOGRAM, options: { maxSize: random.pick([4, 20, 160]) } },
    ]);
  const attributesProcessors = () =>
    random.pick([
      [],
      [sdk.createAllowListAttributesProcessor(['a'])],
      [sdk.createDenyListAttributesProcessor(['a'])],
      [{ process: ({ a }) => ({ upper: String(a).toUpperCase() }) }],
    ]);
  return [
    ...Array.from({ length: random.below(7) }, (_, i) => ({
      instrumentName: random.pick(SYNC),
      name: `view${i}`,
      aggregation: aggregation(),
      attributesProcessors: attributesProcessors(),
    })),
    {
      instrumentName: random.pick(['Observable*Counter', '*eGauge', 'nothing']),
      description: 'Viewed.',
    },
  ];
}

function randomAttributes(random) {
  const entries = [
    ['a', random.pick(['x', 'y', 1, '1'])],
    ['b', random.pick([true, 2.5, ['p', 'q']])],
  ].filter(() => random.next() < 0.8);
  return Object.fromEntries(random.next() < 0.5 ? entries : entries.reverse());
}

function comparable(result) {
  const byText = (a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b));
  // The official SDK writes an empty run of buckets as [0].
  const run = ({ offset, bucketCounts }) =>
    bucketCounts.some(Boolean) ? { offset, bucketCounts } : 'empty';
  const valueOf = (value) =>
    value.positive
      ? { ...value, positive: run(value.positive), negative: run(value.negative) }
      : value;
  return metricsIn(result)
    .map(({ descriptor: { name, description, unit, valueType }, dataPoints, ...rest }) => ({
      descriptor: { name, description, unit, valueType },
      ...rest,
      points: dataPoints
        .map(({ attributes, value }) => [Object.entries(attributes).sort(), valueOf(value)])
        .sort((a, b) => byText(a[0], b[0])),
    }))
    .sort((a, b) => byText(a.descriptor, b.descriptor));
}

async function play(sdk, seed: number, temporality: number) {
  const random = seededRandom(seed);
  const reader = new sdk.PeriodicExportingMetricReader({
    exporter: new sdk.InMemoryMetricExporter(temporality),
  });
  const provider = new sdk.MeterProvider({ readers: [reader], views: randomViews(sdk, random) });
  const create = (kind: string) =>
    provider.getMeter('m')[`create${kind}`](kind, { valueType: random.below(2), unit: 'ms' });
  const instruments = SYNC.map(create);
  const totals = OBSERVABLE.map((kind) => {
    const values = [0, 0, 0];
    create(kind).addCallback((result) =>
      values.forEach((value, id) => result.observe(value, { id })),
    );
    return values;
  });

  const collections = [];
  for (let round = 0; round < 6; round++) {
    for (let left = random.below(60); left > 0; left--) {
      const which = random.below(SYNC.length);
      // Quarters add up exactly in any order.
      const value = (random.below(400) / 4) * (which % 2 === 1 && random.next() < 0.4 ? -1 : 1) + 0;
      instruments[which][which < 2 ? 'add' : 'record'](
        Math.abs(value) < 1 ? 0 : value,
        randomAttributes(random),
      );
    }
    totals.forEach(
      (values, which) => (values[random.below(3)] += random.below(20) - (which > 0 ? 10 : 0)),
    );
    collections.push(comparable(await reader.collect()));
  }
  await provider.shutdown();
  return collections;
}

/** Between collections the official SDK lowers a scale further than it must. Ours is never lower. */
function matchScales(ours, theirs) {
  const values = (metrics) => metrics.flatMap(({ points }) => points.map(([, value]) => value));
  const references = values(theirs);
  values(ours).forEach((value, i) => {
    const steps = value.scale - references[i]?.scale;
    if (!(steps > 0)) return;
    value.scale -= steps;
    for (const run of [value.positive, value.negative].filter((one) => one !== 'empty')) {
      const indexOf = (position: number) =>
        ((run.offset + position) >> steps) - (run.offset >> steps);
      const counts = Array(indexOf(run.bucketCounts.length - 1) + 1).fill(0);
      run.bucketCounts.forEach((count, position) => (counts[indexOf(position)] += count));
      Object.assign(run, { offset: run.offset >> steps, bucketCounts: counts });
    }
  });
}

describe.each([
  ['cumulative', meterline.AggregationTemporality.CUMULATIVE],
  ['delta', meterline.AggregationTemporality.DELTA],
])('%s points equal those of the official SDK', (_, temporality) => {
  test.each(Array.from({ length: 40 }, (_, i) => i + 1))('seed %d', async (seed) => {
    const expected = await play(official, seed, temporality);
    expect(expected.flat().length).toBeGreaterThan(0);
    const actual = await play(meterline, seed, temporality);
    if (temporality === meterline.AggregationTemporality.CUMULATIVE)
      matchScales(actual.flat(), expected.flat());
    expect(actual).toEqual(expected);
  });
});

/** No views here: the exporter's selectors and the instruments' advice decide. */
async function playWithSelectors(sdk, seed: number) {
  const random = seededRandom(seed);
  const { AggregationType: type, InstrumentType } = sdk;
  const byType = (choose) =>
    Object.fromEntries(Object.values<string>(InstrumentType).map((one) => [one, choose(one)]));
  const temporalities = byType(() => random.below(2));
  const aggregations = byType((instrumentType) =>
    random.pick([
      { type: type.DEFAULT },
      { type: type.DEFAULT },
      { type: type.DROP },
      { type: type.LAST_VALUE },
      ...(/OBSERVABLE/.test(instrumentType)
        ? []
        : [
            { type: type.SUM },
            { type: type.EXPLICIT_BUCKET_HISTOGRAM, options: { boundaries: [30, 3] } },
          ]),
    ]),
  );
  const exports = [];
  const exporter = {
    selectAggregation: (instrumentType) => aggregations[instrumentType],
    selectAggregationTemporality: (instrumentType) => temporalities[instrumentType],
    export: (resourceMetrics, done) => (
      exports.push(comparable({ resourceMetrics })),
      done({ code: 0 })
    ),
    forceFlush: async () => void exports.push('flush'),
    shutdown: async () => void exports.push('shutdown'),
  };
  const provider = new sdk.MeterProvider({
    readers: [new sdk.PeriodicExportingMetricReader({ exporter })],
  });
  const meter = provider.getMeter('m');
  const instruments = SYNC.map((kind) => {
    const explicitBucketBoundaries = random.pick([undefined, [], [50], [0.5, 20, 70]]);
    return meter[`create${kind}`](kind, { advice: { explicitBucketBoundaries } });
  });
  let total = 0;
  for (const kind of OBSERVABLE)
    meter[`create${kind}`](kind).addCallback((result) => result.observe(total));
  for (let round = 0; round < 4; round++) {
    for (let left = random.below(30); left > 0; left--) {
      const which = random.below(SYNC.length);
      instruments[which][which < 2 ? 'add' : 'record'](random.below(100), randomAttributes(random));
    }
    total += 1 + random.below(9);
    await (round < 3 ? provider.forceFlush() : provider.shutdown());
  }
  return exports;
}

test.each(Array.from({ length: 25 }, (_, i) => i + 1))(
  'selectors, advice and flushes give the official SDK’s exports: seed %d',
  async (seed) => {
    const expected = await playWithSelectors(official, seed);
    expect(expected.at(-1)).toBe('shutdown');
    expect(await playWithSelectors(meterline, seed)).toEqual(expected);
  },
);

test.each(['AggregationType', 'AggregationTemporality', 'DataPointType', 'InstrumentType'])(
  '%s has the official values',
  (name) => {
    expect(meterline[name]).toEqual(official[name]);
  },
);

test('everything that the official SDK exports is exported', () => {
  expect(Object.keys(meterline)).toEqual(expect.arrayContaining(Object.keys(official)));
});

test('an official reader works on our provider', async () => {
  const exporter = new official.InMemoryMetricExporter(official.AggregationTemporality.DELTA);
  const { provider, meter } = providerWith({
    readers: [new official.PeriodicExportingMetricReader({ exporter })],
  });
  for (const value of [2, 3]) {
    meter.createCounter('m').add(value);
    await provider.forceFlush();
  }
  expect(
    exporter
      .getMetrics()
      .map((resourceMetrics) => metricsIn({ resourceMetrics })[0].dataPoints[0].value),
  ).toEqual([2, 3]);
});

test('an official reader gets late resource attributes and the provider’s limit', async () => {
  const reader = new official.PeriodicExportingMetricReader({
    exporter: new official.InMemoryMetricExporter(1),
  });
  const resource = detectResources({
    detectors: [{ detect: () => ({ attributes: { zone: sleep(20, 'b') } }) }],
  });
  const { meter } = providerWith({ readers: [reader], resource, cardinalityLimit: 2 });
  for (let id = 0; id < 9; id++) meter.createCounter('m').add(1, { id });
  const result = await reader.collect();
  expect([
    result.resourceMetrics.resource.attributes.zone,
    metricsIn(result)[0].dataPoints.length,
  ]).toEqual(['b', 3]);
});
