// Any sequence of operations agrees with a model that is too simple to be wrong.
import { performance } from 'node:perf_hooks';
import fc from 'fast-check';
import {
  createDenyListAttributesProcessor,
  ManualReader,
  MeterProvider,
  PrometheusExporter,
} from 'meterline';
import { onCleanup } from '../support/cleanup';
import { parseSamples, totalOf } from '../support/samples';
import { BARE, DELTA, pointsOf } from '../support/setup';

const TTL = 100;
const OVERFLOW = { 'otel.metric.overflow': true };
const keyOf = (attributes: object) =>
  JSON.stringify(
    Object.entries(attributes)
      .filter(([key]) => key !== 'noise')
      .sort(),
  );

/** One cumulative stream: a list of the values that each series has been given. */
class Model {
  series = new Map<string, { values: number[]; seenAt?: number }>();
  overflowed = 0;

  constructor(
    private limit: number,
    private ttl: number,
    private holdsLevels: boolean,
  ) {}

  isHeld(key: string) {
    return this.holdsLevels && sum(this.series.get(key)?.values ?? []) !== 0;
  }

  find(attributes: object) {
    const named = [...this.series.keys()].filter((key) => key !== keyOf(OVERFLOW));
    const hasRoom = named.length < this.limit && !this.isHeld(keyOf(OVERFLOW));
    const key = named.includes(keyOf(attributes)) || hasRoom ? keyOf(attributes) : keyOf(OVERFLOW);
    if (!this.series.has(key)) this.series.set(key, { values: [] });
    return this.series.get(key)!;
  }

  record(attributes: object, value: number) {
    const series = this.find(attributes);
    series.values.push(value);
    series.seenAt = undefined;
    if (series === this.series.get(keyOf(OVERFLOW))) this.overflowed++;
  }

  collect(now: number) {
    for (const [key, series] of this.series) {
      series.seenAt ??= now;
      if (now - series.seenAt >= this.ttl && !this.isHeld(key)) this.series.delete(key);
    }
    return [...this.series].map(([key, { values }]) => [key, values] as const);
  }
}

const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);

const KINDS = {
  createCounter: { method: 'add', sample: 'm_total', expected: sum, actual: (value) => value },
  createUpDownCounter: { method: 'add', sample: 'm', expected: sum, actual: (value) => value },
  createHistogram: {
    method: 'record',
    sample: 'm_sum',
    expected: sum,
    actual: (value) => value.sum,
  },
  createGauge: {
    method: 'record',
    sample: 'm',
    expected: (values) => values.at(-1),
    actual: (value) => value,
  },
};

const attributes = fc
  .tuple(
    fc.record(
      { a: fc.constantFrom('x', 'y', 'z', 1, 2), b: fc.boolean(), noise: fc.nat() },
      { requiredKeys: [] },
    ),
    fc.boolean(),
  )
  .map(([set, reversed]) =>
    Object.fromEntries(reversed ? Object.entries(set).reverse() : Object.entries(set)),
  );

const operation = fc.record({
  type: fc.constantFrom(
    'record',
    'record',
    'record',
    'bind',
    'recordAsHandle',
    'useHandle',
    'useHandle',
    'remove',
    'remove',
    'clear',
    'wait',
    'collect',
    'scrape',
    'delta',
  ),
  attributes,
  amount: fc.nat(120),
});

test.each(Object.entries(KINDS))('%s agrees with the model', async (create, kind) => {
  let now = 1000;
  const clock = jest.spyOn(Date, 'now').mockImplementation(() => now);
  const steady = jest.spyOn(performance, 'now').mockImplementation(() => now);
  onCleanup(() => (clock.mockRestore(), steady.mockRestore()));

  const property = fc.asyncProperty(
    fc.constantFrom(1, 3, 100),
    fc.constantFrom(TTL, TTL, Infinity),
    fc.array(operation, { maxLength: 120, size: 'max' }),
    async (limit, ttl, operations) => {
      const [reader, delta, exporter] = [
        new ManualReader(),
        new ManualReader(DELTA),
        new PrometheusExporter({ ...BARE, withoutSelfMetrics: false }),
      ];
      const provider = new MeterProvider({
        readers: [reader, delta, exporter],
        views: [
          {
            instrumentName: 'm',
            attributesProcessors: [createDenyListAttributesProcessor(['noise'])],
          },
        ],
        cardinalityLimit: limit,
        seriesTtlMillis: ttl === Infinity ? undefined : ttl,
        onError() {},
      });
      const instrument = provider.getMeter('m')[create]('m');
      const isLevel = create === 'createUpDownCounter';
      const models = [0, 1].map(() => new Model(limit, ttl, isLevel && ttl < Infinity));
      const handles = [];
      let unexported = 0;
      const note = (set: object, value: number) => {
        for (const model of models) model.record(set, value);
        unexported += value;
      };

      for (const { type, attributes, amount } of operations) {
        // Small steps bring levels back to zero often.
        const value = isLevel ? (amount % 2) * 2 - 1 : amount;
        if (type === 'record') {
          instrument[kind.method](value, attributes);
          note(attributes, value);
        } else if (type === 'bind') {
          handles.push([instrument.bind(attributes), attributes]);
          if (create !== 'createGauge') for (const model of models) model.find(attributes);
        } else if (type === 'useHandle' && handles.length > 0) {
          const [handle, bound] = handles[(amount >> 1) % handles.length];
          handle[kind.method](value);
          note(bound, value);
        } else if (type === 'recordAsHandle' && handles.length > 0) {
          const [, bound] = handles[(amount >> 1) % handles.length];
          instrument[kind.method](value, bound);
          note(bound, value);
        } else if (type === 'remove') {
          instrument.remove(attributes);
          for (const model of models) model.series.delete(keyOf(attributes));
        } else if (type === 'clear' && amount < 30) {
          instrument.clear();
          for (const model of models) model.series.clear();
        } else if (type === 'wait') {
          now += amount;
        } else if (type === 'collect') {
          const actual = (await pointsOf(reader, 'm')).map((point) => [
            keyOf(point.attributes),
            kind.actual(point.value),
          ]);
          expect(actual).toEqual(
            models[0].collect(now).map(([key, values]) => [key, kind.expected(values)]),
          );
        } else if (type === 'scrape') {
          const text = await exporter.text();
          const actual = parseSamples(text).filter(({ name }) => name === kind.sample);
          const asLabels = (key: string) =>
            Object.fromEntries(
              JSON.parse(key).map(([name, value]) => [name.replaceAll('.', '_'), String(value)]),
            );
          expect(actual.map(({ labels, value }) => [labels, value])).toEqual(
            models[1].collect(now).map(([key, values]) => [asLabels(key), kind.expected(values)]),
          );
          // A metric without series has no self metrics.
          const overflowed = actual.length > 0 ? models[1].overflowed : 0;
          expect(totalOf(text, 'meterline_overflow_total') ?? 0).toBe(overflowed);
        } else if (type === 'delta' && create !== 'createGauge') {
          expect(sum((await pointsOf(delta, 'm')).map((point) => kind.actual(point.value)))).toBe(
            unexported,
          );
          unexported = 0;
        }
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 150 });
});
