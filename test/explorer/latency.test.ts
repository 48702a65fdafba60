// Quantiles as the page would show them, from the service's answers.
import { MeterProvider as OfficialProvider } from '@opentelemetry/sdk-metrics';
import { AggregationType, PrometheusExporter } from 'meterline';
import { type Buckets, bucketsOf, combined } from '../../src/explorer/page/distribution';
import { brief, seconds } from '../../src/explorer/page/format';
import { hasOnlyWide, quantileText } from '../../src/explorer/page/quantiles';
import { localMember } from '../cluster/members';
import { releasedMember } from '../cluster/released';
import { temporaryFolder } from '../support/cleanup';
import { withExporter } from '../support/setup';
import { errorOf, LATENCIES, poll, requestRecorder, SETUPS } from './support';

const latencyOf = async (exporter: any) => bucketsOf((await poll(exporter)).requests.all.latency);

const totalOf = async (exporter: any, metric: string) =>
  bucketsOf((await poll(exporter, { metric })).detail!.total.distribution);

const median = (buckets: Buckets, format = seconds) => quantileText(buckets, 0.5, format);

describe.each(SETUPS)('%s', (_, setUp) => {
  test('each route has its own latency', async () => {
    const exporter = await setUp((provider) => {
      for (const [route, time] of LATENCIES) requestRecorder(provider)(2000, route, time);
    });
    const { routes } = (await poll(exporter)).requests;
    for (const [route, time] of LATENCIES) {
      const { latency } = routes.find((one) => one.route === route)!;
      expect(errorOf(median(bucketsOf(latency)), time)).toBeLessThan(0.05);
    }
  });

  test('both ends of every bucket from 0.1 ms to an hour are shown within 5%', async () => {
    const times: number[] = [];
    for (let edge = -214; edge <= 191; edge++)
      times.push(2 ** (edge / 16) * (1 - 1e-9), 2 ** (edge / 16) * (1 + 1e-9));
    const exporter = await setUp((provider) => {
      const record = requestRecorder(provider);
      times.forEach((time, i) => record(1, `/${i % 7}`, time));
    });
    const buckets = await latencyOf(exporter);
    const texts = times.map((_, i) => quantileText(buckets, (i + 0.5) / times.length, seconds));
    const errors = texts.map((text, i) => errorOf(text, times[i]));
    expect(Math.max(...errors)).toBeLessThan(0.05);
    const digits = texts.map((text) => text.replace(/\D/g, '').replace(/^0+|0+$/g, ''));
    expect(digits.filter((some) => !/^(\d\d?|\d\d5)$/.test(some))).toEqual([]);
  });
});

test('fine buckets that lack some requests are used only while the lack stays the same', async () => {
  const directory = temporaryFolder();
  const ours = await localMember(directory);
  const old = await releasedMember(directory, {}, 'second');
  const record = requestRecorder(ours.provider);
  record(1, '/', 0.0003);
  const before = await latencyOf(ours.exporter);
  record(1, '/', 0.0003);
  requestRecorder(old.provider)(9, '/', 0.15);
  await old.provider.shutdown();
  const during = await latencyOf(ours.exporter);
  record(3, '/', 0.304);
  const after = await latencyOf(ours.exporter);
  const [mixed, recent] = [combined(during, before, -1), combined(after, during, -1)];
  expect([after, mixed, recent, combined(mixed, recent, 1)].map((one) => median(one))).toEqual([
    '100–200 ms',
    '100–200 ms',
    '300 ms',
    '100–200 ms',
  ]);
});

test('fine buckets that an earlier release drops in archiving leave a range', async () => {
  const directory = temporaryFolder();
  const old = await releasedMember(directory, {}, 'second');
  const leaving = await localMember(directory);
  requestRecorder(leaving.provider)(5, '/', 0.05);
  const before = await latencyOf(leaving.exporter);
  await leaving.provider.shutdown();
  await old.scrape();
  await old.provider.shutdown();
  const next = await localMember(directory);
  requestRecorder(next.provider)(5, '/', 0.15);
  const increase = combined(await latencyOf(next.exporter), before, -1);
  expect(errorOf(median(before), 0.05)).toBeLessThan(0.05);
  expect(median(increase)).toBe('100–200 ms');
});

test('under the official provider, latency is a range', async () => {
  const exporter = new PrometheusExporter();
  requestRecorder(new OfficialProvider({ readers: [exporter] }))(5, '/', 0.304);
  const buckets = await latencyOf(exporter);
  expect([median(buckets), hasOnlyWide(buckets)]).toEqual(['200 ms–1 s', true]);
});

test.each([
  [false, 304, '250–500'],
  [true, 304, '300'],
  [true, 0, '0'],
])(
  'with nativeHistograms %s, a histogram of %d reads %s',
  async (nativeHistograms, value, text) => {
    const { exporter, meter } = withExporter({ nativeHistograms });
    meter.createHistogram('sizes').record(value);
    expect(median(await totalOf(exporter, 'sizes'), brief)).toBe(text);
  },
);

test('an exponential histogram gives a range once its scale is below 4', async () => {
  const aggregation = { type: AggregationType.EXPONENTIAL_HISTOGRAM } as const;
  const views = [{ instrumentName: 'http.*', aggregation }];
  const { exporter, provider } = withExporter({}, { views });
  const record = requestRecorder(provider);
  record(9, '/', 0.304);
  const before = await latencyOf(exporter);
  record(1, '/', 3600);
  const after = await latencyOf(exporter);
  expect([before, after, combined(after, before, -1)].map((one) => median(one))).toEqual([
    '300 ms',
    '290–330 ms',
    '3,400–3,800 s',
  ]);
});

test('series with different buckets give a range that is true of both', async () => {
  const { exporter, provider } = withExporter();
  const record = (scope: string, explicitBucketBoundaries: number[], value: number) =>
    provider
      .getMeter(scope)
      .createHistogram('sizes', { advice: { explicitBucketBoundaries } })
      .record(value);
  record('one', [1, 10], 2);
  record('two', [1, 5, 10], 7);
  expect(median(await totalOf(exporter, 'sizes'), brief)).toBe('1–10');
});

test('very many explicit buckets are joined alike in every poll', async () => {
  const { exporter, meter } = withExporter();
  const explicitBucketBoundaries = Array.from({ length: 1000 }, (_, i) => i);
  const sizes = meter.createHistogram('sizes', { advice: { explicitBucketBoundaries } });
  for (let i = 500; i < 1000; i++) sizes.record(i);
  const before = await totalOf(exporter, 'sizes');
  sizes.record(10);
  expect(median(combined(await totalOf(exporter, 'sizes'), before, -1), brief)).toBe('7–14');
});
