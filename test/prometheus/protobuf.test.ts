import { AggregationType } from 'meterline';
import { decodeFamilies, labelsIn } from '../support/protobuf';
import { ACCEPT, BARE, inSpan, SPAN, withExporter } from '../support/setup';

async function nativeOf(values: number[], options = {}, context?) {
  const aggregation = { type: AggregationType.EXPONENTIAL_HISTOGRAM, options } as const;
  const { meter, bytes, problems } = withExporter(BARE, {
    views: [{ instrumentName: 'm', aggregation }],
  });
  const handle = meter.createHistogram('m').bind();
  for (const value of values) handle.record(value, context);
  const [family] = decodeFamilies(await bytes(ACCEPT.protobuf));
  return { histogram: family?.metric[0].histogram, problems };
}

test('a family has its full name, help, type, unit, start time and exemplar', async () => {
  const { meter, bytes } = withExporter(BARE);
  const before = Math.floor(Date.now() / 1000);
  meter
    .createCounter('sent', { unit: 'By', description: 'Line\n"two"' })
    .add(2 ** 40, { raw: 'a"\\\n' }, inSpan());
  const [{ metric, ...family }] = decodeFamilies(await bytes(ACCEPT.protobuf));
  expect(family).toEqual({
    name: 'sent_bytes_total',
    help: 'Line\n"two"',
    type: 'COUNTER',
    unit: 'bytes',
  });
  expect([labelsIn(metric[0]), metric[0].counter.value]).toEqual([{ raw: 'a"\\\n' }, 2 ** 40]);
  expect(labelsIn(metric[0].counter.exemplar)).toEqual({
    trace_id: SPAN.traceId,
    span_id: SPAN.spanId,
  });
  expect(metric[0].counter.start.seconds).toBeGreaterThanOrEqual(before);
});

test('buckets become spans and deltas, one index higher', async () => {
  const values = [...Array(4).fill(0.5), 4, ...Array(6).fill(8), 0, -3];
  expect((await nativeOf(values, { maxScale: 0 })).histogram).toMatchObject({
    schema: 0,
    count: 13,
    sum: 51,
    zeroCount: 1,
    zeroThreshold: 1e-128,
    positiveSpan: [
      { offset: -1, length: 1 },
      { offset: 2, length: 2 },
    ],
    positiveDelta: [4, -3, 5],
    negativeSpan: [{ offset: 2, length: 1 }],
    negativeDelta: [1],
  });
});

test('a scale above 8 is reduced', async () => {
  expect((await nativeOf([2, 1.9999999])).histogram).toMatchObject({
    schema: 8,
    positiveSpan: [{ offset: 256, length: 1 }],
    positiveDelta: [2],
  });
});

test('an empty native histogram has one empty span', async () => {
  expect((await nativeOf([])).histogram).toMatchObject({
    count: 0,
    positiveSpan: [{ offset: 0, length: 0 }],
  });
});

test('a scale below -4 is left out and reported', async () => {
  expect(await nativeOf([1e-300, 1e300], { maxSize: 2 })).toEqual({
    histogram: undefined,
    problems: [expect.stringContaining('below -4')],
  });
});

test('native exemplars have timestamps', async () => {
  const timestamp = { seconds: expect.any(Number) };
  expect((await nativeOf([1, 2], {}, inSpan())).histogram.exemplars).toMatchObject([
    { value: 1, timestamp },
    { value: 2, timestamp },
  ]);
});

test.each([1, 100, 127, 128, 16_383, 16_384])('a label of %d bytes survives', async (length) => {
  const { meter, bytes } = withExporter(BARE);
  meter.createGauge('m').record(1, { a: 'x'.repeat(length) });
  expect(labelsIn(decodeFamilies(await bytes(ACCEPT.protobuf))[0].metric[0]).a).toHaveLength(
    length,
  );
});

test('a family too large to buffer is one message, though its exemplars change meanwhile', async () => {
  const { meter, exporter } = withExporter(BARE);
  const counter = meter.createCounter('m');
  const sets = Array.from({ length: 1500 }, (_, id) => ({ id, padding: 'x'.repeat(5000) }));
  sets.forEach((set, i) => counter.add(1, set, i === 0 ? inSpan() : undefined));
  const response = await exporter.fetch(
    new Request('http://localhost/', { headers: { accept: ACCEPT.protobuf } }),
  );
  for (const set of sets) counter.add(1, set, inSpan());
  const families = decodeFamilies(Buffer.from(await response.arrayBuffer()));
  expect(families.map(({ metric }) => metric.map(({ counter }) => counter.value))).toEqual([
    sets.map(() => 1),
  ]);
});
