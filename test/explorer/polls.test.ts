import { MeterProvider as OfficialProvider } from '@opentelemetry/sdk-metrics';
import express from 'express';
import { PrometheusExporter } from 'meterline';
import { createExplorer } from 'meterline/explorer';
import { createMetrics } from 'meterline/express';
import { onCleanup } from '../support/cleanup';
import { request, serve } from '../support/http';
import { totalOf } from '../support/samples';
import { BARE, withExporter } from '../support/setup';
import { deferred, sleep } from '../support/waiting';
import { poll, queryFor, requestRecorder } from './support';

test('the page and its polls count in no request metric, even where scrapes do', async () => {
  const metrics = createMetrics({ countScrapes: true, processMetrics: false });
  onCleanup(metrics.shutdown);
  const app = express().use(metrics.middleware).get('/explore', metrics.explorer);
  const origin = await serve(app.get('/hello', (_, response) => void response.end()));
  for (const path of ['/hello', '/explore', `/explore${queryFor()}`]) await request(origin + path);
  const text = await metrics.exporter.text();
  expect(totalOf(text, 'http_server_request_duration_seconds_count')).toBe(1);
  expect(totalOf(text, 'http_server_active_requests')).toBe(0);
});

test('polls expire no series', async () => {
  const { exporter, meter } = withExporter(BARE, { seriesTtlMillis: 1 });
  meter.createCounter('visits').add(1, { user: 'ann' });
  for (let i = 0; i < 3; i++) {
    await sleep(5);
    expect((await poll(exporter)).list.seriesCount).toBe(1);
  }
  expect(await exporter.text()).toContain('visits_total{user="ann"} 1');
});

describe.each(['meterline', 'official'])('under the %s provider', (kind) => {
  test('polls change no self metric, whatever fails in them', async () => {
    const options = { metricProducers: [{ collect: () => Promise.reject(new Error('no luck')) }] };
    const exporter = kind === 'official' ? new PrometheusExporter(options) : undefined;
    const warn = jest.spyOn(console, 'warn').mockImplementation();
    onCleanup(() => warn.mockRestore());
    const setup: any = exporter
      ? { exporter, provider: new OfficialProvider({ readers: [exporter] }) }
      : withExporter(options);
    const meter = setup.provider.getMeter('test');
    meter.createObservableGauge('broken').addCallback(() => JSON.parse('{'));
    meter.createGauge('twice_total').record(1);
    meter.createCounter('twice').add(1);

    await poll(setup.exporter);
    const values = async (metric: string) =>
      (await poll(setup.exporter, { metric })).detail!.total.value;
    expect(await values('meterline_errors_total')).toBe(0);
    expect(await values('meterline_scrape_duration_seconds')).toBe(0);
    const { problems } = await poll(setup.exporter);
    expect(problems.latest.map(({ cause }) => cause)).toEqual(
      expect.arrayContaining(['callback', 'producer']),
    );
  });
});

test('many pages share one reading, are bounded, and take no scrape’s place', async () => {
  const { exporter, meter } = withExporter({ maxConcurrentScrapes: 1 });
  const gate = deferred();
  const callback = jest.fn(() => gate.promise);
  meter.createObservableGauge('slow', { callback });
  const { fetch } = createExplorer(exporter);
  const ask = (i: number) => fetch(new Request(`http://x/${queryFor({ search: `${i}` })}`));

  const waiting = Array.from({ length: 32 }, (_, i) => ask(i));
  const refused = await ask(32);
  expect([refused.status, refused.headers.get('retry-after')]).toEqual([503, '1']);
  const scrape = exporter.fetch(new Request('http://x/metrics'));
  gate.resolve();
  const statuses = (await Promise.all([scrape, ...waiting])).map(({ status }) => status);
  expect(new Set(statuses)).toEqual(new Set([200]));
  expect(callback).toHaveBeenCalledTimes(2);
  expect((await ask(33)).status).toBe(200);
});

describe('answers stay small, and the event loop turns meanwhile', () => {
  const UNLIMITED = { cardinalityLimit: Infinity };

  async function expectSmall(exporter: PrometheusExporter, question = {}) {
    let turns = 0;
    let turning = setImmediate(function turn() {
      turns++;
      turning = setImmediate(turn);
    });
    const answer = await poll(exporter, question).finally(() => clearImmediate(turning));
    expect(JSON.stringify(answer).length).toBeLessThan(100_000);
    return { ...answer, turns };
  }

  test('with 100,000 series, each with its own route', async () => {
    const { exporter, provider } = withExporter(BARE, UNLIMITED);
    const record = requestRecorder(provider);
    for (let i = 0; i < 100_000; i++) record(i === 77_777 ? 5 : 1, `/users/${i}`, 0.05);
    const metric = 'http_server_request_duration_seconds';
    const { requests, detail, turns } = await expectSmall(exporter, { metric });
    expect([requests.all.requests, requests.isWhole]).toEqual([100_004, false]);
    expect(requests.routes[0]).toMatchObject({ route: '/users/77777', requests: 5 });
    expect(detail!.labels[0]).toMatchObject({ name: 'http_route', distinct: 100_000 });
    expect(detail!.largest[0].value).toBe(5);
    expect(turns).toBeGreaterThan(5);
  });

  test('with 100 routes that each take from 0.1 ms to an hour', async () => {
    const { exporter, provider } = withExporter(BARE);
    const record = requestRecorder(provider);
    for (let route = 0; route < 100; route++)
      for (let i = 0; i < 400; i++) record(1 + (i % 5), `/${route}`, 1e-4 * 2 ** (i / 16));
    expect((await expectSmall(exporter)).requests.routes).toHaveLength(100);
  });

  test('with 10,000 metrics', async () => {
    const { exporter, meter } = withExporter(BARE);
    for (let i = 0; i < 10_000; i++) meter.createGauge(`level${10_000 + i}`).record(i);
    const { list, turns } = await expectSmall(exporter, { offset: 9950 });
    expect([list.metricCount, list.metrics.at(-1)!.name]).toEqual([10_000, 'level19999']);
    expect(turns).toBeGreaterThan(2);
  });

  test('with long texts, many labels and many buckets', async () => {
    const { exporter, meter } = withExporter(BARE);
    const long = 'x'.repeat(20_000);
    const bounds = Array.from({ length: 2000 }, (_, i) => i);
    const sizes = meter.createHistogram('sizes', {
      description: long,
      advice: { explicitBucketBoundaries: bounds },
    });
    for (let i = 0; i < 2000; i++) sizes.record(i);
    for (let i = 0; i < 60; i++)
      sizes.record(1, Object.fromEntries(bounds.slice(0, 100).map((k) => [`k${k}`, long + i])));
    const { detail } = await expectSmall(exporter, { metric: 'sizes' });
    expect(detail!.total.distribution!.counts.reduce((a, b) => a + b)).toBe(2060);
    expect(new Set(detail!.largest.map(({ id }) => id)).size).toBe(detail!.largest.length);
  });
});
