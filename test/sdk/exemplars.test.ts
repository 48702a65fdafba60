import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { AggregationType, createAllowListAttributesProcessor } from 'meterline';
import { onCleanup, setEnvironment } from '../support/cleanup';
import { DELTA, inSpan, SPAN, withReader } from '../support/setup';

test.each([
  [undefined, [1, 0, 0]],
  ['trace_based', [1, 0, 0]],
  ['always_on', [1, 1, 1]],
  ['always_off', [0, 0, 0]],
])(
  'the filter %s in a sampled span, an unsampled one and none',
  async (exemplarFilter: any, expected) => {
    const { meter, points } = withReader({ exemplarFilter });
    [inSpan(), inSpan({ traceFlags: 0 }), undefined].forEach((where, id) => {
      meter.createCounter('m').bind({ id });
      meter.createCounter('m').add(1, { id }, where);
    });
    expect((await points('m')).map(({ exemplars = [] }) => exemplars.length)).toEqual(expected);
  },
);

test('the filter can come from the environment', async () => {
  setEnvironment({ OTEL_METRICS_EXEMPLAR_FILTER: 'ALWAYS_ON' });
  const { meter, points } = withReader();
  meter.createCounter('m').bind().add(2);
  expect((await points('m'))[0].exemplars).toMatchObject([{ value: 2, traceId: undefined }]);
});

test('the active span is used, also when tracing starts late, and on handles', async () => {
  const { meter, points } = withReader();
  const counter = meter.createCounter('m');
  const handle = counter.bind({ bound: true });
  for (let i = 0; i < 50_000; i++) counter.add(1);
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  onCleanup(() => context.disable());
  context.with(inSpan(), () => {
    handle.add(2);
    counter.add(3);
    meter.createGauge('gauge').record(1);
  });
  expect((await points('m')).map(({ exemplars }) => exemplars)).toMatchObject([
    [{ value: 2, ...SPAN }],
    [{ value: 3, ...SPAN }],
  ]);
  expect((await points('gauge'))[0].exemplars).toBeUndefined();
});

test('each explicit bucket keeps its latest, with the attributes that a view removed', async () => {
  const { meter, points } = withReader({
    views: [
      {
        instrumentName: 'm',
        attributesProcessors: [createAllowListAttributesProcessor(['route'])],
      },
    ],
  });
  const histogram = meter.createHistogram('m', { advice: { explicitBucketBoundaries: [10] } });
  for (const value of [1, 2, 30])
    histogram.record(value, { route: '/', user: `u${value}` }, inSpan());
  expect(
    (await points('m'))[0].exemplars.map(({ value, filteredAttributes }) => [
      value,
      filteredAttributes,
    ]),
  ).toEqual([
    [2, { user: 'u2' }],
    [30, { user: 'u30' }],
  ]);
});

test('an exponential histogram keeps twenty', async () => {
  const { meter, points } = withReader({
    views: [{ instrumentName: 'm', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } }],
  });
  for (let value = 0; value < 100; value++) meter.createHistogram('m').record(value, {}, inSpan());
  expect((await points('m'))[0].exemplars).toHaveLength(20);
});

test('a sum samples evenly, and anew after each collection', async () => {
  const { meter, points } = withReader();
  const counter = meter.createCounter('m');
  for (let id = 0; id < 1000; id++)
    for (const value of [1, 2]) counter.add(value, { id }, inSpan());
  const firsts = (await points('m')).filter(({ exemplars }) => exemplars[0].value === 1).length;
  expect(Math.abs(firsts - 500)).toBeLessThan(120);
  for (let id = 0; id < 1000; id++) counter.add(3, { id }, inSpan());
  expect(new Set((await points('m')).map(({ exemplars }) => exemplars[0].value))).toEqual(
    new Set([3]),
  );
});

test('a delta point has only its own interval’s exemplars', async () => {
  const { meter, points } = withReader({}, DELTA);
  meter.createCounter('m').add(1, {}, inSpan());
  expect((await points('m'))[0].exemplars).toHaveLength(1);
  meter.createCounter('m').add(1);
  expect((await points('m'))[0].exemplars).toBeUndefined();
});

test('a context that is not one does not throw', async () => {
  const { meter, series } = withReader();
  for (const junk of [null, 7, {}, 'x']) meter.createCounter('m').add(1, {}, junk);
  expect(await series('m')).toEqual([[{}, 4]]);
});
