// Histograms with both forms, and the classic bounds of exponential ones.
import * as official from '@opentelemetry/sdk-metrics';
import { AggregationType, ManualReader, PrometheusExporter } from 'meterline';
import { createMetrics } from 'meterline/http';
import { onCleanup } from '../support/cleanup';
import { serve } from '../support/http';
import { judgedTest } from '../support/judges';
import { configFor, startPrometheus } from '../support/prometheus';
import { decodeFamilies, nativeBuckets, protobufSamples } from '../support/protobuf';
import { samplesOf } from '../support/samples';
import {
  ACCEPT,
  BARE,
  inSpan,
  pointsOf,
  providerWith,
  scrapeBytes,
  withExporter,
} from '../support/setup';

const NATIVE = { ...BARE, nativeHistograms: true };
const BOTH_SIGNS = { advice: { explicitBucketBoundaries: [-1, 1] } };
const EXPONENTIAL = {
  views: [{ instrumentName: '*', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } }],
} as any;

const histogramIn = async (exporter: PrometheusExporter) =>
  decodeFamilies(await scrapeBytes(exporter, ACCEPT.protobuf))[0].metric[0].histogram;

const countsByBound = (body: string) =>
  Object.fromEntries(samplesOf(body, 'm_bucket').map(({ labels, value }) => [labels.le, value]));

async function nativeOf(values: number[]) {
  const { meter, exporter, problems } = withExporter(NATIVE);
  const histogram = meter.createHistogram('m', BOTH_SIGNS).bind({});
  for (const value of values) histogram.record(value);
  return { histogram: await histogramIn(exporter), problems };
}

describe('nativeHistograms', () => {
  test('changes no text, no classic bucket and no data point', async () => {
    jest.spyOn(Date, 'now').mockReturnValue(1_700_000_000_000);
    onCleanup(() => jest.restoreAllMocks());
    const shown = async (nativeHistograms: boolean) => {
      const exporter = new PrometheusExporter({ ...BARE, nativeHistograms });
      const reader = new ManualReader();
      const { meter } = providerWith({ readers: [exporter, reader] });
      const histogram = meter.createHistogram('m', {
        advice: { explicitBucketBoundaries: [0.1, 0.3] },
      });
      for (const value of [0, 0.1, 0.2, 7, -1])
        histogram.record(value, { odd: value > 0.1 }, inSpan());
      return [
        await exporter.text(),
        String(await scrapeBytes(exporter, ACCEPT.openMetrics)),
        protobufSamples(await scrapeBytes(exporter, ACCEPT.protobuf)),
        await pointsOf(exporter, 'm'),
        await pointsOf(reader, 'm'),
      ];
    };
    const [without, both] = [await shown(false), await shown(true)];
    expect(both).toEqual(without);
    expect(countsByBound(both[0] as string)).toEqual({ 0.1: 0, 0.3: 1, '+Inf': 2 });
  });

  test('puts each value in the bucket of schema 4 that ends at or above it', async () => {
    const { histogram, problems } = await nativeOf([0, 1, 1, 1.01, 2, 2 ** -128, -0.5, -0.51]);
    expect(histogram).toMatchObject({
      count: 8,
      schema: 4,
      zeroThreshold: 2 ** -128,
      zeroCount: 2,
      positiveSpan: [
        { offset: 0, length: 2 },
        { offset: 14, length: 1 },
      ],
      positiveDelta: [2, -1, 0],
      negativeSpan: [{ offset: -16, length: 2 }],
      negativeDelta: [1, 0],
    });
    expect(problems).toEqual([]);
  });

  test('marks a series without measurements as native', async () => {
    expect((await nativeOf([])).histogram).toMatchObject({
      count: 0,
      zeroThreshold: 2 ** -128,
      positiveSpan: [{ offset: 0, length: 0 }],
    });
  });

  test('spends one bucket and no resolution on an outlier', async () => {
    const { histogram } = await nativeOf([1e-30, 0.01, Number.MAX_VALUE]);
    expect([histogram.schema, nativeBuckets(histogram).length]).toEqual([4, 3]);
  });

  test('halves the resolution past 512 buckets, and says so once', async () => {
    const values = (count: number) =>
      Array.from({ length: count }, (_, i) => 2 ** ((i + 0.5) / 16));
    expect(await nativeOf(values(512))).toMatchObject({ histogram: { schema: 4 }, problems: [] });
    const { histogram, problems } = await nativeOf(values(600));
    expect(histogram.schema).toBe(3);
    expect(nativeBuckets(histogram).map(({ count }) => count)).toEqual(Array(300).fill(2));
    expect(problems).toEqual([expect.stringMatching(/"m" has filled 512 fine buckets/)]);
  });

  test('holds every finite number in 512 buckets of a schema that Prometheus takes', async () => {
    const magnitudes = Array.from({ length: 2098 * 4 }, (_, i) => 2 ** (i / 4 - 1074));
    const values = [0, ...magnitudes, ...magnitudes.map((magnitude) => -magnitude)];
    const { histogram } = await nativeOf(values);
    const buckets = nativeBuckets(histogram);
    expect([histogram.schema, buckets.length <= 512]).toEqual([-3, true]);
    expect(buckets.reduce((sum, { count }) => sum + count, 0)).toBe(values.length);
  });

  test('keeps the buckets through removal, compaction and the overflow series', async () => {
    const { meter, bytes } = withExporter(NATIVE, { cardinalityLimit: 10 });
    const histogram = meter.createHistogram('m');
    for (let id = 0; id < 12; id++) histogram.record(2 ** id, { id });
    for (let id = 0; id < 9; id++) histogram.remove({ id });
    await bytes(ACCEPT.protobuf);
    histogram.record(1, { id: 9 });
    const [{ metric }] = decodeFamilies(await bytes(ACCEPT.protobuf));
    expect(metric.map((one) => nativeBuckets(one.histogram).map(({ upper }) => upper))).toEqual([
      [1, 512],
      [1024, 2048],
    ]);
  });

  test.each([false, true])(
    '%s decides whether request durations are native',
    async (nativeHistograms) => {
      const metrics = createMetrics({ ...BARE, nativeHistograms, processMetrics: false });
      onCleanup(metrics.shutdown);
      await (
        await metrics.wrapFetch(() => new Response('ok'))(new Request('http://localhost/'))
      ).text();
      expect((await histogramIn(metrics.exporter)).schema).toBe(nativeHistograms ? 4 : undefined);
    },
  );

  test('is reported under the official provider, whose points have no fine buckets', async () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    onCleanup(() => jest.restoreAllMocks());
    const exporter = new PrometheusExporter(NATIVE);
    const provider = new official.MeterProvider({ readers: [exporter] });
    onCleanup(() => provider.shutdown());
    provider.getMeter('test').createHistogram('m').record(1);
    expect(await histogramIn(exporter)).not.toHaveProperty('schema');
    expect(String(warn.mock.calls)).toContain('nativeHistograms has no effect');
  });

  test('must be a boolean', () => {
    expect(() => new PrometheusExporter({ nativeHistograms: 'yes' as any })).toThrow(
      /nativeHistograms/,
    );
  });
});

describe('the classic buckets of an exponential histogram', () => {
  test('are those of its advice, counted exactly', async () => {
    const { meter, exporter } = withExporter(BARE, EXPONENTIAL);
    const histogram = meter.createHistogram('m', {
      advice: { explicitBucketBoundaries: [0.1, 0.3] },
    });
    for (const value of [1e-9, 0.1, 0.1000001, 0.3, 0.3000001, 1e9]) histogram.record(value);
    expect(countsByBound(await exporter.text())).toEqual({ 0.1: 2, 0.3: 4, '+Inf': 6 });
  });

  test('are otherwise the same whatever the values, and under either provider', async () => {
    const counts = async (values: number[], isOfficial: boolean) => {
      const exporter = new PrometheusExporter(BARE);
      const options = { ...EXPONENTIAL, readers: [exporter] };
      const provider = isOfficial
        ? new official.MeterProvider(options)
        : providerWith(options).provider;
      for (const value of values) provider.getMeter('test').createHistogram('m').record(value);
      return countsByBound(await exporter.text());
    };
    const values = [0, 0.25, 0.2500001, 3, 1e12];
    const ours = await counts(values, false);
    expect(ours).toMatchObject({ '0.0': 1, 0.25: 2, 0.5: 3, '2.0': 3, '4.0': 4, '+Inf': 5 });
    expect(await counts(values, true)).toEqual(ours);
    expect(Object.keys(await counts([7], false))).toEqual(Object.keys(ours));
  });

  judgedTest('add up across two processes that have seen different values', async () => {
    const pod = async (slow: number[]) => {
      const { meter, exporter } = withExporter(BARE, EXPONENTIAL);
      const histogram = meter.createHistogram('m');
      for (let i = 0; i < 1000 - slow.length; i++) histogram.record(0.01 + (i % 91) / 1000);
      for (const value of slow) histogram.record(value);
      return `${await serve(exporter.handler)}/metrics`;
    };
    const jobs = { a: await pod([]), b: await pod([...Array(30).fill(0.3), 5]) };
    const prometheus = await startPrometheus(configFor(jobs));
    const p99 = await prometheus.value('histogram_quantile(0.99, sum by (le) (m_bucket))');
    expect(Math.abs(p99 - 0.3)).toBeLessThan(0.05);
  });
});
