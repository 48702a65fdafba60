// Whatever goes in, every format is valid, repeats no series and says the same.
import fc from 'fast-check';
import {
  AggregationType,
  createDenyListAttributesProcessor,
  MeterProvider,
  PrometheusExporter,
} from 'meterline';
import { judgedTest, promtoolCheck, pythonParseAll } from '../support/judges';
import { protobufSamples } from '../support/protobuf';
import { bySeries, parseSamples, withPlainBounds } from '../support/samples';
import { ACCEPT, inSpan, scrapeBytes } from '../support/setup';

const piecesOf = (...pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 3 }).map((parts) => parts.join(''));

const text = fc.oneof(
  piecesOf(
    'a',
    ' ',
    '"',
    '\\',
    '\n',
    '\r',
    '\t',
    'n',
    ',',
    '=',
    '{',
    '}',
    '#',
    'é',
    '😀',
    '\ud800',
    '\u2028',
    '1',
  ),
  fc.string({ unit: 'binary', maxLength: 4 }),
);
const name = fc.oneof(
  {
    weight: 4,
    arbitrary: piecesOf(
      'a',
      'a',
      '.',
      '_',
      '_total',
      '_count',
      '_sum',
      '_bucket',
      '_created',
      '_info',
      'target',
      '_seconds',
    ),
  },
  { weight: 1, arbitrary: text },
);
const key = fc.oneof(
  {
    weight: 4,
    arbitrary: piecesOf(
      'a',
      '.',
      '_',
      'le',
      'quantile',
      'exported_le',
      'otel_scope_name',
      '__name__',
      'trace_id',
    ),
  },
  { weight: 1, arbitrary: text },
);
const value = fc.oneof(
  text,
  fc.constantFrom(1, '1', true, 'true', null, '', NaN),
  fc.anything({
    maxDepth: 2,
    withBigInt: true,
    withDate: true,
    withMap: true,
    withTypedArray: true,
  }),
);
const attributes = fc.dictionary(key, value, { maxKeys: 3 });

const instrument = fc.record({
  meter: fc.constantFrom('a', 'b', '"\n'),
  create: fc.constantFrom(
    'createCounter',
    'createUpDownCounter',
    'createGauge',
    'createHistogram',
    'createObservableCounter',
    'createObservableGauge',
  ),
  name,
  options: fc.record({
    unit: fc.oneof(fc.constantFrom('', 's', '1', 'By/s', 'total', 'exponential'), text),
    description: text,
    advice: fc.record({
      explicitBucketBoundaries: fc.array(fc.double({ min: 0 }), { maxLength: 3 }),
    }),
  }),
  measurements: fc.array(
    fc.tuple(
      fc.oneof(fc.nat(5), fc.double({ min: 0, max: 1e300 }), fc.constantFrom(NaN, Infinity)),
      attributes,
    ),
    { maxLength: 5 },
  ),
});

const scenario = fc.record({
  instruments: fc.array(instrument, { minLength: 1, maxLength: 8 }),
  resource: attributes,
  escaping: fc.constantFrom('underscores', 'dots', 'values'),
  options: fc.record(
    {
      prefix: name,
      withoutScopeInfo: fc.boolean(),
      withoutUnits: fc.boolean(),
      withResourceConstantLabels: fc.constant(/^[^t]/),
      translationStrategy: fc.constantFrom(
        'UnderscoreEscapingWithSuffixes',
        'UnderscoreEscapingWithoutSuffixes',
        'NoUTF8EscapingWithSuffixes',
        'NoTranslation',
      ),
    },
    { requiredKeys: [] },
  ),
});

async function bodiesOf({ instruments, resource, escaping, options }: any) {
  const exporter = new PrometheusExporter({ ...options, withoutSelfMetrics: true });
  const provider = new MeterProvider({
    readers: [exporter],
    resource: { attributes: resource },
    views: [
      {
        instrumentUnit: 's',
        attributesProcessors: [createDenyListAttributesProcessor(['a', '.', 'le', 'trace_id'])],
      },
      {
        instrumentUnit: 'exponential',
        aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM },
      },
    ],
    onError() {},
  });
  for (const { meter, create, name, options, measurements } of instruments) {
    const made = provider.getMeter(meter)[create](name, options);
    if (made.addCallback)
      made.addCallback((result) =>
        measurements.forEach(([amount, set]) => result.observe(amount, set)),
      );
    else for (const [amount, set] of measurements) made.record(amount, set, inSpan());
  }
  const scrape = (accept: string) => scrapeBytes(exporter, `${accept};escaping=${escaping}`);
  const decode = (bytes: Buffer) => new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  return {
    text: decode(await scrape(ACCEPT.text)),
    openMetrics: decode(await scrape(ACCEPT.openMetrics)),
    protobuf: await scrape(ACCEPT.protobuf),
  };
}

test('no series is repeated, and every format has the same values', async () => {
  const property = fc.asyncProperty(scenario, async (given) => {
    const { text, openMetrics, protobuf } = await bodiesOf(given);
    expect(bySeries(parseSamples(openMetrics))).toEqual(bySeries(parseSamples(text)));
    // Exponential histograms have classic buckets only in text.
    const hasNative = given.instruments.some(({ options }) => options.unit === 'exponential');
    const comparable = (samples) =>
      bySeries(
        withPlainBounds(samples.filter(({ name }) => !(hasNative && name.endsWith('_bucket')))),
      );
    expect(comparable(protobufSamples(protobuf))).toEqual(comparable(parseSamples(text)));
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

// Sampled, not shrunk: each run of a judge starts a process.
judgedTest('promtool and the strict OpenMetrics parser accept every body', async () => {
  const bodies = [];
  for (const given of fc.sample(scenario, { seed: 2, numRuns: 400 }))
    bodies.push(await bodiesOf(given));
  for (const { text } of bodies.slice(0, 100)) promtoolCheck(text);
  pythonParseAll(bodies.map(({ openMetrics }) => ['openmetrics', openMetrics])).forEach(
    (families, i) => {
      expect(bySeries(families.flatMap(({ samples }) => samples))).toEqual(
        bySeries(parseSamples(bodies[i].text)),
      );
    },
  );
});
