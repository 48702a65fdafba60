// Another scope that measures the same requests.
import { httpInstrumentationMiddleware } from '@hono/otel';
import { Hono } from 'hono';
import { AggregationType, type ViewOptions } from 'meterline';
import { httpMetrics } from 'meterline/hono';
import { poll } from '../explorer/support';
import { totalOf } from '../support/samples';
import { withExporter, withReader } from '../support/setup';

async function serveOne(meterProvider, { hasOurs = true } = {}) {
  const app = new Hono();
  if (hasOurs) app.use(httpMetrics(meterProvider));
  app.use(httpInstrumentationMiddleware({ meterProvider }));
  await (await app.get('/', (c) => c.text('ok')).request('/')).text();
}

test('@hono/otel beside us gets one warning that names it, and the explorer counts once', async () => {
  const { exporter, provider, problems } = withExporter();
  await serveOne(provider);
  await exporter.text();
  expect((await poll(exporter)).requests.all.requests).toBe(1);
  expect(problems.filter((text) => !text.includes('differ in description'))).toEqual([
    expect.stringMatching(/counted twice.*meterline\/hono.*meterName: '@hono\/otel'/),
  ]);
});

test('the view in the warning is the remedy', async () => {
  const aggregation = { type: AggregationType.DROP } as const;
  const view: ViewOptions = {
    meterName: '@hono/otel',
    instrumentName: 'http.server.*',
    aggregation,
  };
  const { exporter, provider, problems } = withExporter({}, { views: [view] });
  await serveOne(provider);
  const count = totalOf(await exporter.text(), 'http_server_request_duration_seconds_count');
  expect([count, problems]).toEqual([1, []]);
});

test('@hono/otel alone gets no warning, and the explorer shows its requests', async () => {
  const { exporter, provider, problems } = withExporter();
  await serveOne(provider, { hasOurs: false });
  expect([(await poll(exporter)).requests.all.requests, problems]).toEqual([1, []]);
});

test('each other scope is named, also one with only active requests', async () => {
  const { reader, provider, problems } = withReader();
  await serveOne(provider);
  provider.getMeter('own').createUpDownCounter('http.server.active_requests').add(1);
  await reader.collect();
  expect(problems.map((text) => /and by (\S+);/.exec(text)?.[1]).sort()).toEqual([
    '@hono/otel',
    'own',
  ]);
});
