// Random applications, with awkward strings in every position, and the bodies that they serve.
import fc from 'fast-check';
import {
  AggregationType,
  createAllowListAttributesProcessor,
  MeterProvider,
  PrometheusExporter,
} from 'meterline';
import { ACCEPT, inSpan, scrapeBytes } from '../support/setup';

const piecesOf = (...pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 3 }).map((parts) => parts.join(''));

const control = fc.oneof(
  fc.constant('\0'),
  fc.nat(31).map((code) => String.fromCharCode(code)),
  fc.constantFrom('\x7f', '\x85', '\ufeff', '\ufffd', '\uffff'),
);
const text = fc.oneof(
  fc
    .array(fc.oneof(control, piecesOf('a', '\\', '"')), { maxLength: 3 })
    .map((parts) => parts.join('')),
  // All three are written as U+FFFD where NUL is not allowed.
  fc.constantFrom('\0', '\ud800', '\ufffd'),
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

const instrumentWith = (min: number) =>
  fc.record({
    meter: fc.oneof(
      fc.constantFrom(['a'], ['b']),
      fc.tuple(text, text, fc.record({ schemaUrl: text, attributes })),
    ),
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
      unit: fc.oneof(fc.constantFrom('', 's', 's', '1', 'By/s', 'total', 'exponential'), text),
      description: text,
      advice: fc.record({
        explicitBucketBoundaries: fc.array(
          fc.oneof(fc.integer({ min: Math.max(min, -2), max: 2 }), fc.double({ min })),
          { maxLength: 3 },
        ),
      }),
    }),
    measurements: fc.array(
      fc.tuple(
        fc.oneof(
          fc.integer({ min: Math.max(min, -5), max: 5 }),
          fc.double({ min, max: 1e300 }),
          fc.constantFrom(NaN, Infinity),
        ),
        attributes,
        fc.oneof(fc.constant({}), fc.record({ traceId: text, spanId: text })),
      ),
      { maxLength: 5 },
    ),
  });

/** No measurement or bound is below `min`. */
export const scenarios = (min = -1e300) =>
  fc.record({
    instruments: fc.array(instrumentWith(min), { minLength: 1, maxLength: 8 }),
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

export async function bodiesOf({ instruments, resource, escaping, options }: any) {
  const exporter = new PrometheusExporter({ ...options, withoutSelfMetrics: true });
  const provider = new MeterProvider({
    readers: [exporter],
    resource: { attributes: resource },
    views: [
      {
        instrumentUnit: 's',
        attributesProcessors: [createAllowListAttributesProcessor(['_', 'aa', 'quantile'])],
      },
      {
        instrumentUnit: 'exponential',
        aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM },
      },
    ],
    onError() {},
  });
  for (const { meter, create, name, options, measurements } of instruments) {
    const made = provider.getMeter(...(meter as [string]))[create](name, options);
    if (made.addCallback)
      made.addCallback((result) =>
        measurements.forEach(([amount, set]) => result.observe(amount, set)),
      );
    else
      for (const [amount, set, ids] of measurements)
        made[create.endsWith('Counter') ? 'add' : 'record'](amount, set, inSpan(ids));
  }
  const scrape = (accept: string) => scrapeBytes(exporter, `${accept};escaping=${escaping}`);
  const decode = (bytes: Buffer) => new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  return {
    text: decode(await scrape(ACCEPT.text)),
    openMetrics: decode(await scrape(ACCEPT.openMetrics)),
    protobuf: await scrape(ACCEPT.protobuf),
  };
}
