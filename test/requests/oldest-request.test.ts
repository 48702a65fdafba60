// A request that hangs shows while it hangs, and nothing else does.
import { once } from 'node:events';
import { request as send } from 'node:http';
import http2 from 'node:http2';
import { PassThrough } from 'node:stream';
import * as official from '@opentelemetry/sdk-metrics';
import { createAllowListAttributesProcessor, PrometheusExporter } from 'meterline';
import { createExplorer } from 'meterline/explorer';
import { httpMetrics } from 'meterline/http';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { request, serve } from '../support/http';
import { samplesOf } from '../support/samples';
import { deferred, eventually, never, sleep } from '../support/waiting';
import { ALL_VERSIONS, type Route } from './entries';
import { measured } from './measured';

const NAME = 'http_server_oldest_request_age_seconds';

/** The age of each series, by its method and route. */
async function agesIn(exporter: PrometheusExporter) {
  return Object.fromEntries(
    samplesOf(await exporter.text(), NAME).map(({ labels, value }) => [
      [labels.http_request_method, labels.http_route, labels.worker].filter(Boolean).join(' '),
      value,
    ]),
  );
}

const shown = (exporter: PrometheusExporter, ...series: string[]) =>
  eventually(async () => {
    const ages = await agesIn(exporter);
    expect(Object.keys(ages).sort()).toEqual(series);
    return ages;
  });

/** A request that the test ends, or leaves open. */
function begin(url: string, options: object = {}) {
  const client = send(url, { agent: false, ...options })
    .setHeader('content-type', 'text/plain')
    .on('error', () => {});
  onCleanup(() => client.destroy());
  return client;
}

describe.each(ALL_VERSIONS)('$name', (entry) => {
  async function start(routes: Route[], options = {}) {
    const setup = measured(entry.module, options);
    const origin = await serve(await entry.build(setup.metrics, { routes }));
    return { ...setup, origin, exporter: setup.metrics.exporter };
  }

  test('shows the oldest request of a route until it is answered or given up, and calls no hook', async () => {
    // The apps of `meterline/http` name their routes by a hook, which must wait for the response.
    const [slow, posted] =
      entry.module === 'meterline/http' ? ['GET', 'POST'] : ['GET /api/slow/:id', 'POST /hung'];
    const answer = deferred<object>();
    const attributes = jest.fn();
    const { origin, exporter, problems } = await start(
      [
        { path: '/slow/:id', under: ['/api'], answer: () => answer.promise },
        { path: '/hung', method: 'post', answer: never },
      ],
      { attributes },
    );
    const answered = request(`${origin}/api/slow/1`);
    await shown(exporter, slow);
    const seenAt = performance.now();
    await sleep(100);
    begin(`${origin}/api/slow/2`).end();
    const hung = begin(`${origin}/hung`, { method: 'POST' }).end('small');
    await shown(exporter, slow, posted);
    const waited = (performance.now() - seenAt) / 1000;
    expect((await agesIn(exporter))[slow]).toBeGreaterThanOrEqual(waited - 0.001);
    expect(attributes).not.toHaveBeenCalled();

    answer.resolve({ body: 'ok' });
    await answered;
    await shown(exporter, posted);
    hung.destroy();
    await shown(exporter);
    expect(problems).toEqual([]);
  });

  test('leaves out an upload, a download and a stream', async () => {
    const [download, events] = [new PassThrough(), new PassThrough()];
    for (const body of [download, events]) body.on('error', () => {}).write('data: 1\n\n');
    const { origin, exporter, active } = await start([
      { path: '/upload', method: 'post', answer: never },
      { path: '/download', answer: () => ({ body: download }) },
      { path: '/events', answer: () => ({ type: 'text/event-stream', body: events }) },
    ]);
    begin(`${origin}/upload`, { method: 'POST', headers: { 'content-length': 1e6 } }).write('a');
    for (const path of ['/download', '/events']) await once(begin(origin + path).end(), 'response');
    await eventually(async () => expect(await active()).toBe(3));
    expect(await agesIn(exporter)).toEqual({});
  });
});

function hanging(options: object = {}, route: unknown = '/hung') {
  const setup = measured('meterline/http', options);
  const listener = setup.metrics.wrapHandler((incoming) => void incoming.resume(), { route });
  return { ...setup, listener, exporter: setup.metrics.exporter };
}

test('an upload waits from the end of its body, whether or not a scrape saw it arrive', async () => {
  const { listener, exporter, active } = hanging();
  const upload = begin(await serve(listener), { method: 'PUT' });
  upload.write('a');
  await eventually(async () => expect(await active()).toBe(1));
  await sleep(300);
  const endedAt = performance.now();
  upload.end('b');
  const ages = await shown(exporter, 'PUT /hung');
  expect(ages['PUT /hung']).toBeLessThanOrEqual((performance.now() - endedAt) / 1000 + 0.001);
});

test('on HTTP/2, a request counts once it has arrived, though nobody reads it', async () => {
  const { metrics, active } = measured('meterline/http');
  const server = http2.createServer(metrics.wrapHandler(() => {})).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const session = http2.connect(`http://127.0.0.1:${(server.address() as any).port}`);
  onCleanup(() => (session.destroy(), server.close()));
  session.request().on('error', () => {});
  const upload = session.request({ ':method': 'POST' }).on('error', () => {});
  upload.write('a');
  await eventually(async () => expect(await active()).toBe(2));
  await shown(metrics.exporter, 'GET');
  upload.end();
  await shown(metrics.exporter, 'GET', 'POST');
});

test('a route hook is not asked early, so its request shows without a route', async () => {
  const route = jest.fn(() => '/late');
  const { listener, exporter } = hanging({}, route);
  begin(await serve(listener)).end();
  await shown(exporter, 'GET');
  expect(route).not.toHaveBeenCalled();
});

test('a wrapper around an Express app shows the route that the app has found', async () => {
  const { metrics } = measured('meterline/http');
  const app = require('express')().use(require('meterline/express').httpMetrics(metrics.provider));
  app.get('/users/:id', () => {});
  begin(`${await serve(metrics.wrapHandler(app))}/users/7`).end();
  await shown(metrics.exporter, 'GET /users/:id');
});

test('hundreds of requests, joined by a view, show the oldest', async () => {
  const attributesProcessors = [createAllowListAttributesProcessor(['http.request.method'])];
  const { metrics } = measured('meterline/http', {
    views: [{ instrumentName: '*.oldest_*', attributesProcessors }],
  });
  const hang = (route: string) =>
    void metrics.wrapFetch(never, { route })(new Request('http://localhost/'));
  hang('/first');
  await sleep(100);
  for (let i = 0; i < 300; i++) hang(`/${i}`);
  expect((await agesIn(metrics.exporter)).GET).toBeGreaterThanOrEqual(0.09);
});

test('a cluster shows one series for a route, with the oldest of its members', async () => {
  const directory = temporaryFolder();
  const members = [hanging({ directory }), hanging({ directory })];
  const startedAt = performance.now();
  for (const { listener } of members) begin(await serve(listener)).end();
  for (const { active } of members) await eventually(async () => expect(await active()).toBe(1));
  await sleep(500);
  const age = (await shown(members[1].exporter, 'GET /hung'))['GET /hung'];
  expect(age).toBeGreaterThanOrEqual(0.49);
  expect(age).toBeLessThanOrEqual((performance.now() - startedAt) / 1000 + 0.001);
});

test('the explorer sees a hang that began after the last scrape', async () => {
  const { metrics, listener, exporter } = hanging();
  const callback = jest.fn((result) => result.observe(1));
  metrics.meter.createObservableGauge('own').addCallback(callback);
  const origin = await serve(listener);
  await request(await serve(exporter.handler), {
    headers: { 'x-prometheus-scrape-timeout-seconds': '10' },
  });
  begin(origin).end();
  const url = `http://localhost/?meterline=${encodeURIComponent(JSON.stringify({ metric: NAME }))}`;
  await eventually(async () => {
    const { detail, lastScrape }: any = await (
      await createExplorer(exporter).fetch(new Request(url))
    ).json();
    expect([lastScrape !== undefined, detail?.series, detail?.isRepeated]).toEqual([
      true,
      1,
      false,
    ]);
  });
  expect(callback).toHaveBeenCalledTimes(1);
});

test('under the official provider, which keeps a series, the age returns to zero', async () => {
  const exporter = new PrometheusExporter();
  const provider = new official.MeterProvider({ readers: [exporter] });
  onCleanup(() => provider.shutdown());
  const client = begin(
    await serve(httpMetrics(provider).wrapHandler(() => {}, { route: '/hung' })),
  ).end();
  await shown(exporter, 'GET /hung');
  client.destroy();
  await eventually(async () => expect(await agesIn(exporter)).toEqual({ 'GET /hung': 0 }));
});
