// One golden file per naming or conflict rule. `UPDATE_GOLDEN=1 npm test` writes them anew.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AggregationType, createAllowListAttributesProcessor } from 'meterline';
import { onCleanup } from '../support/cleanup';
import { judgedTest, promtoolCheck, pythonParse } from '../support/judges';
import { protobufSamples } from '../support/protobuf';
import { bySeries, parseSamples, withPlainBounds } from '../support/samples';
import { ACCEPT, BARE, inSpan, withExporter } from '../support/setup';

const FOLDER = join(__dirname, 'golden');
const bounds = (...explicitBucketBoundaries: number[]) => ({
  advice: { explicitBucketBoundaries },
});

function dotted(meter) {
  meter.createCounter('http.sent_é', { unit: 'By' }).add(1, { 'net.peer': 'a', plain: 'b' });
  meter.createHistogram('a.b', bounds(1)).record(1);
  meter.createGauge('legacy_name').record(1);
}

interface Rule {
  record(meter: any, provider: any): void;
  exporter?: object;
  provider?: object;
  escaping?: string;
}

const RULES: Record<string, Rule> = {
  'name-characters': {
    record: (meter) =>
      ['a.b-c/d', 'a..__b', '1st', 'ns:name', 'trailing.', 'é'].forEach((name) =>
        meter.createCounter(name).add(1),
      ),
  },
  units: {
    record: (meter) =>
      [
        's',
        'ms',
        'By',
        'TiBy',
        'kBy',
        '%',
        'Cel',
        '{request}',
        'By{sent}',
        'm/s',
        'By/min',
        '1/s',
        '{request}/s',
        'furlongs',
        'a b"\n',
        'constructor',
      ].forEach((unit, i) => meter.createGauge(`u${i}`, { unit }).record(1)),
  },
  'unit-one': {
    record(meter) {
      meter.createGauge('gauge', { unit: '1' }).record(1);
      meter.createUpDownCounter('updown', { unit: '1' }).add(1);
      meter.createCounter('counter', { unit: '1' }).add(1);
    },
  },
  'suffixes-not-repeated': {
    record(meter) {
      for (const name of ['x_bytes_total', 'y.bytes', 'z_total', 'bytes.sent', 'megabytes'])
        meter.createCounter(name, { unit: 'By' }).add(1);
      for (const name of ['total.jobs', 'subtotal']) meter.createCounter(name).add(1);
    },
  },
  'label-names': {
    record: (meter) => meter.createGauge('m').record(1, { 'a.b': 1, 'c::d': 2, '1st': 3, é: 4 }),
  },
  'label-names-collide': {
    record: (meter) =>
      meter.createGauge('m').record(1, { a_b: 'second', 'a.b': 'first', 'a-b': '' }),
  },
  'label-names-reserved': {
    record(meter) {
      meter.createHistogram('h', bounds(1)).record(1, { le: 'x', __name__: 'y' });
      meter.createGauge('g').record(1, { le: 'x' });
    },
  },
  'label-names-reserved-untranslated': {
    exporter: { translationStrategy: 'NoTranslation' },
    record: (meter) =>
      meter.createHistogram('h', bounds(1)).record(1, { le: 'x', __name__: 'y', '..a': 'z' }),
  },
  'label-values': {
    record: (meter) =>
      [
        ['a"b\n'],
        'back\\slash "quote"\nnewline',
        'lone \ud800',
        '😀',
        true,
        1e21,
        NaN,
        Uint8Array.of(1, 2),
        { b: [NaN, null], a: 1 },
      ].forEach((v) => meter.createGauge('m').record(1, { v })),
  },
  'equal-after-translation': {
    record(meter) {
      for (const attributes of [
        { status: 200 },
        { status: '200' },
        { e: '' },
        { e: null },
        {},
        { s: '\ud800' },
        { s: '\ud801' },
        { 'a.b': 1 },
        { a_b: 1 },
      ]) {
        meter.createCounter('sum').add(1, attributes);
      }
      for (const [value, status] of [
        [1, 200],
        [3, '200'],
      ]) {
        meter.createHistogram('histogram', bounds(2)).record(value, { status });
        meter.createGauge('gauge').record(value, { status });
      }
    },
  },
  numbers: {
    record: (meter) =>
      [0, -0, 7, -7, 2 ** 31, 0.1, 1e21, 1e-7, NaN, Infinity, -Infinity].forEach((value, i) =>
        meter.createGauge('m').record(value, { i }),
      ),
  },
  'bucket-bounds': {
    record: (meter) =>
      meter
        .createHistogram('m', bounds(1e-10, 1e-5, 0.0001, 0.005, 1, 2.5, 100_000, 1e6, 1_048_576))
        .record(2),
  },
  'negative-bounds': { record: (meter) => meter.createHistogram('m', bounds(-1, 0)).record(-2) },
  'exponential-as-classic': {
    provider: {
      views: [
        {
          instrumentName: 'm',
          aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM, options: { maxSize: 4 } },
        },
      ],
    },
    record(meter) {
      for (const value of [0, 1, 3, 8]) meter.createHistogram('m').record(value, { row: 'coarse' });
      meter.createHistogram('m').record(10, { row: 'fine' });
    },
  },
  help: {
    record(meter) {
      meter.createGauge('escaped', { description: 'A \\ and a "quote"\non two lines.' }).record(1);
      meter.createGauge('no.description').record(1);
    },
  },
  'help-clash': {
    exporter: { withoutScopeInfo: false },
    record: (_, provider) =>
      ['', 'First.', 'Second.'].forEach((description, i) =>
        provider.getMeter(`m${i}`).createGauge('m', { description }).record(1),
      ),
  },
  'two-meters': {
    exporter: { withoutScopeInfo: false },
    record: (_, provider) =>
      ['a', 'b'].forEach((name) => provider.getMeter(name).createCounter('jobs').add(1)),
  },
  'two-meters-without-scope': {
    record: (_, provider) =>
      ['a', 'b'].forEach((name) => provider.getMeter(name).createCounter('jobs').add(1)),
  },
  'scope-labels': {
    exporter: { withoutScopeInfo: false },
    record(_, provider) {
      const meter = provider.getMeter('lib', '1.2', {
        schemaUrl: 'https://example.com/1',
        attributes: { 'tier.name': 'web', name: 'dropped' },
      });
      meter.createGauge('m').record(1);
      meter.createGauge('posing').record(1, { 'otel.scope.name': 'user' });
    },
  },
  'type-clash': {
    record(meter, provider) {
      const first = provider.getMeter('second').createGauge('m');
      meter.createHistogram('m', bounds(1)).record(1);
      first.record(1);
    },
  },
  'histogram-owns-its-suffixes': {
    record(meter) {
      meter.createHistogram('a', bounds(1)).record(1);
      for (const name of ['a_count', 'b_bucket']) meter.createGauge(name).record(9);
      meter.createHistogram('b', bounds(1)).record(1);
    },
  },
  'bounds-clash': {
    record(meter, provider) {
      meter.createHistogram('m', bounds(1, 10)).record(1, { row: 'shared' });
      for (const row of ['shared', 'own'])
        provider.getMeter('other').createHistogram('m', bounds(5, 10)).record(3, { row });
    },
  },
  'openmetrics-counter-clash': {
    record(meter) {
      meter.createGauge('jobs').record(1);
      for (const name of ['jobs_total', 'orders', 'orders.created'])
        meter.createCounter(name).add(2);
    },
  },
  'openmetrics-histogram-clash': {
    record(meter) {
      meter.createHistogram('order', bounds(1)).record(1);
      meter.createGauge('order.created').record(2);
    },
  },
  'target-info': {
    exporter: { withoutTargetInfo: false, withResourceConstantLabels: /^service\./g },
    provider: {
      resource: {
        attributes: {
          'service.name': 'shop',
          'service.version': 2,
          'telemetry.sdk.version': 'pinned',
        },
      },
    },
    record: (meter) => meter.createGauge('m').record(1),
  },
  'prefix-without-units': {
    exporter: { prefix: 'my.app', withoutUnits: true },
    record: (meter) => meter.createCounter('sent', { unit: 'By' }).add(1),
  },
  'created-lines': {
    exporter: { withCreatedTimestamps: true },
    record(meter) {
      meter.createCounter('c').add(1);
      meter.createHistogram('h', bounds(1)).record(1);
      meter.createGauge('g').record(1);
    },
  },
  exemplars: {
    provider: {
      views: [
        { instrumentName: '*', attributesProcessors: [createAllowListAttributesProcessor([])] },
      ],
    },
    record(meter) {
      meter
        .createCounter('c')
        .add(
          2,
          { first: 'x'.repeat(50), second: 'y'.repeat(50), trace_id: 'posing', 'a.b': '"' },
          inSpan(),
        );
      for (const value of [0.5, 7])
        meter.createHistogram('h', bounds(1, 5)).record(value, {}, inSpan());
      meter.createUpDownCounter('u').add(1, {}, inSpan());
    },
  },
  overflow: {
    provider: { cardinalityLimit: 1 },
    record: (meter) => [1, 2, 3].forEach((id) => meter.createCounter('m').add(1, { id })),
  },
  ...Object.fromEntries(
    [
      'UnderscoreEscapingWithSuffixes',
      'UnderscoreEscapingWithoutSuffixes',
      'NoUTF8EscapingWithSuffixes',
      'NoTranslation',
    ].map((translationStrategy) => [
      `strategy-${translationStrategy}`,
      { exporter: { translationStrategy }, escaping: 'allow-utf-8', record: dotted },
    ]),
  ),
  ...Object.fromEntries(
    ['underscores', 'dots', 'values'].map((escaping) => [
      `escaping-${escaping}`,
      { exporter: { translationStrategy: 'NoUTF8EscapingWithSuffixes' }, escaping, record: dotted },
    ]),
  ),
};

async function scrapeAll(rule: Rule) {
  const clock = jest.spyOn(Date, 'now').mockReturnValue(1_700_000_000_250);
  onCleanup(() => clock.mockRestore());
  const { meter, provider, bytes, problems } = withExporter(
    { ...BARE, ...rule.exporter },
    rule.provider,
  );
  rule.record(meter, provider);
  const scrape = (accept: string) =>
    bytes(rule.escaping ? `${accept};escaping=${rule.escaping}` : accept);
  const text = async (accept: string) =>
    new TextDecoder('utf-8', { fatal: true }).decode(await scrape(accept));
  return {
    text: await text(ACCEPT.text),
    openMetrics: await text(ACCEPT.openMetrics),
    protobuf: await scrape(ACCEPT.protobuf),
    problems,
  };
}

test('every golden file belongs to a rule', () => {
  expect(readdirSync(FOLDER).filter((file) => !(file.replace('.txt', '') in RULES))).toEqual([]);
});

describe.each(Object.entries(RULES))('%s', (name, rule) => {
  test('matches its golden file', async () => {
    const { text, openMetrics, problems } = await scrapeAll(rule);
    const actual = `${text}\n--- OpenMetrics\n${openMetrics}${problems.map((problem) => `\n--- Reported: ${problem}`).join('')}\n`;
    const file = join(FOLDER, `${name}.txt`);
    if (process.env.UPDATE_GOLDEN) writeFileSync(file, actual);
    expect(actual).toBe(readFileSync(file, 'utf8'));
  });

  // These judges are older than quoted names.
  if (name.startsWith('strategy-No')) return;

  judgedTest('is accepted by promtool and the Python client', async () => {
    const { text, openMetrics } = await scrapeAll(rule);
    promtoolCheck(text);
    expect(pythonParse('text', text).flatMap(({ samples }) => samples)).toHaveLength(
      parseSamples(text).length,
    );
    // The strict parser allows no sum beside a negative bound; Prometheus stores it.
    if (name === 'negative-bounds') return;
    expect(
      bySeries(pythonParse('openmetrics', openMetrics).flatMap(({ samples }) => samples)),
    ).toEqual(bySeries(parseSamples(openMetrics)));
  });

  // Only OpenMetrics has such lines.
  if (name === 'created-lines') return;

  test('has the same series in every format', async () => {
    const { text, openMetrics, protobuf } = await scrapeAll(rule);
    expect(bySeries(parseSamples(openMetrics))).toEqual(bySeries(parseSamples(text)));
    expect(bySeries(protobufSamples(protobuf))).toEqual(
      bySeries(withPlainBounds(parseSamples(text))),
    );
  });
});
