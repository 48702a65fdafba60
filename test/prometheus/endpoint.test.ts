// One suite for the three ways of serving.
import { performance } from 'node:perf_hooks';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import express from 'express';
import { PrometheusExporter } from 'meterline';
import { onCleanup } from '../support/cleanup';
import { open, serve } from '../support/http';
import { parseSamples, totalOf } from '../support/samples';
import { ACCEPT, BARE, withExporter } from '../support/setup';
import { deferred, eventually, never, sleep } from '../support/waiting';

const TIMEOUT = 'x-prometheus-scrape-timeout-seconds';

type Open = (options?: any) => Promise<{ status: number; headers: any; body: Readable }>;

function overHttp(url: string): Open {
  return async (options) => {
    const response = await open(url, options);
    return { status: response.statusCode!, headers: response.headers, body: response };
  };
}

const SERVERS: Record<string, (exporter: PrometheusExporter) => Promise<Open>> = {
  handler: async (exporter) =>
    overHttp(`${await serve(express().all('/metrics', exporter.handler))}/metrics?x=1`),
  listen: async (exporter) =>
    overHttp(`${(await exporter.listen({ host: '127.0.0.1', port: 0 })).url}?x=1`),
  fetch: async (exporter) => async (options) => {
    const response = await exporter.fetch(new Request('http://localhost/metrics?x=1', options));
    const body = response.body ? Readable.fromWeb(response.body as any) : Readable.from([]);
    onCleanup(() => body.destroy());
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      body: body.on('error', () => {}),
    };
  },
};

/** About 40 MB of text: far more than sockets buffer. */
function fillWithSeries(meter, name = 'large') {
  const histogram = meter.createHistogram(name);
  for (let id = 0; id < 2000; id++) histogram.record(id, { id, padding: 'x'.repeat(1000) });
  return histogram;
}

describe.each(Object.keys(SERVERS))('%s', (server) => {
  async function endpoint(options = {}) {
    const setup = withExporter(options);
    const start = await SERVERS[server](setup.exporter);
    const get = async (init?: object) => {
      const { body, ...head } = await start(init);
      const bytes = await buffer(body);
      return { ...head, bytes, text: bytes.toString() };
    };
    setup.meter.createCounter('orders').add(3);
    return { ...setup, start, get };
  }

  test('collects on every scrape and says what it sends', async () => {
    const { get, meter } = await endpoint();
    const first = await get();
    meter.createCounter('orders').add(1);
    expect([
      first.status,
      totalOf(first.text, 'orders_total'),
      totalOf((await get()).text, 'orders_total'),
    ]).toEqual([200, 3, 4]);
    expect(first.headers).toMatchObject({
      'content-type': 'text/plain; version=0.0.4; charset=utf-8',
      'cache-control': 'no-store',
      vary: 'Accept, Accept-Encoding',
    });
    expect(first.headers).not.toHaveProperty('content-encoding');
  });

  test.each(Object.entries(ACCEPT))(
    'a large %s body is the same with gzip and without',
    async (_, accept) => {
      const { get, meter } = await endpoint(BARE);
      fillWithSeries(meter);
      const [plain, zipped] = [
        await get({ headers: { accept } }),
        await get({ headers: { accept, 'accept-encoding': 'gzip' } }),
      ];
      expect(zipped.headers['content-encoding']).toBe('gzip');
      expect(plain.bytes.length).toBeGreaterThan(2_000_000);
      expect(gunzipSync(zipped.bytes).equals(plain.bytes)).toBe(true);
    },
  );

  test('HEAD gives the headers without collecting, and other methods get 405', async () => {
    const { get, meter } = await endpoint();
    const callback = jest.fn();
    meter.createObservableGauge('g', { callback });
    expect(await get({ method: 'HEAD', headers: { accept: ACCEPT.openMetrics } })).toMatchObject({
      status: 200,
      text: '',
      headers: { 'content-type': expect.stringContaining('openmetrics') },
    });
    expect(await get({ method: 'POST' })).toMatchObject({
      status: 405,
      headers: { allow: 'GET, HEAD' },
    });
    expect(callback).not.toHaveBeenCalled();
  });

  test.each([
    ['the scraper’s timeout', { timeoutMillis: 1e6 }, '0.2'],
    ['timeoutMillis', { timeoutMillis: 100 }, undefined],
    ['timeoutMillis, when the header is nonsense', { timeoutMillis: 100 }, '-1'],
  ])(
    'a throwing and a hanging callback cost only themselves, by %s',
    async (_, options, seconds) => {
      const { get, meter } = await endpoint(options);
      const hangs = jest.fn(never);
      meter.createObservableGauge('throws', { callback: () => JSON.parse('{') });
      meter.createObservableGauge('hangs', { callback: hangs });
      meter.createObservableGauge('works', { callback: (result) => result.observe(1) });
      for (const scrapes of [1, 2, 3]) {
        const { status, text } = await get({ headers: seconds ? { [TIMEOUT]: seconds } : {} });
        expect([status, totalOf(text, 'orders_total'), totalOf(text, 'works')]).toEqual([
          200, 3, 1,
        ]);
        expect(totalOf(text, 'meterline_errors_total', { cause: 'callback' })).toBe(2 * scrapes);
      }
      expect(hangs).toHaveBeenCalledTimes(1);
    },
  );

  test('overlapping scrapes share a collection, and one too many gets 503', async () => {
    const { get, meter } = await endpoint({ maxConcurrentScrapes: 3 });
    const release = deferred();
    const callback = jest.fn((result) => release.promise.then(() => result.observe(1)));
    meter.createObservableGauge('slow', { callback });
    const scrapes = [get(), get(), get(), get()];
    expect(await Promise.race(scrapes)).toMatchObject({
      status: 503,
      headers: { 'retry-after': '1' },
    });
    meter.createCounter('orders').add(1);
    release.resolve();
    const served = (await Promise.all(scrapes)).filter(({ status }) => status === 200);
    expect(
      served.map(({ text }) => [totalOf(text, 'slow'), totalOf(text, 'orders_total')]),
    ).toEqual(Array(3).fill([1, 4]));
    expect(callback).toHaveBeenCalledTimes(1);
  });

  test('an impatient scrape is not held up by a patient one', async () => {
    const { get, meter } = await endpoint({ timeoutMillis: 1e6 });
    const [called, release] = [deferred(), deferred()];
    meter.createObservableGauge('slow', {
      callback: (result) => (called.resolve(), release.promise.then(() => result.observe(1))),
    });
    const patient = get();
    await called.promise;
    expect(totalOf((await get({ headers: { [TIMEOUT]: '0.05' } })).text, 'slow')).toBeUndefined();
    release.resolve();
    expect(totalOf((await patient).text, 'slow')).toBe(1);
  });

  test('a client that leaves during the collection frees its place', async () => {
    const { get, meter } = await endpoint({ maxConcurrentScrapes: 1, timeoutMillis: 1e6 });
    const called = deferred();
    meter.createObservableGauge('hangs', { callback: () => (called.resolve(), never()) });
    const leaving = new AbortController();
    const abandoned = get({ signal: leaving.signal });
    await called.promise;
    leaving.abort();
    await expect(abandoned).rejects.toBeDefined();
    await eventually(async () =>
      expect((await get({ headers: { [TIMEOUT]: '0.05' } })).status).toBe(200),
    );
  });

  test.each(['identity', 'gzip'])(
    'a client that leaves in the middle of the body (%s) frees its place',
    async (encoding) => {
      const { get, start, meter, problems } = await endpoint({
        maxConcurrentScrapes: 1,
        timeoutMillis: 1e6,
      });
      fillWithSeries(meter);
      (await start({ headers: { 'accept-encoding': encoding } })).body.destroy();
      await eventually(async () => expect((await get({ method: 'HEAD' })).status).toBe(200));
      expect(problems.filter((problem) => !problem.includes('refused'))).toEqual([]);
    },
  );

  test('a client that never reads is cut off, and its body does not look whole', async () => {
    const { get, start, meter, problems } = await endpoint({
      maxConcurrentScrapes: 1,
      timeoutMillis: 50,
    });
    fillWithSeries(meter);
    const { body } = await start();
    await eventually(() => expect(problems).toEqual([expect.stringContaining('not reading')]));
    expect((await get({ method: 'HEAD' })).status).toBe(200);
    await expect(buffer(body)).rejects.toBeDefined();
  });

  test('a slow reader gets the series as they were, whatever happens to them meanwhile', async () => {
    const { get, start, meter } = await endpoint(BARE);
    const histogram = fillWithSeries(meter);
    const before = await get();
    const { body } = await start();
    await sleep(50);
    for (let id = 0; id < 1500; id++) histogram.remove({ id, padding: 'x'.repeat(1000) });
    fillWithSeries(meter);
    expect((await buffer(body)).equals(before.bytes)).toBe(true);
  });

  test('after shutdown nothing is served', async () => {
    const { get, provider } = await endpoint();
    await provider.shutdown();
    if (server === 'listen') await expect(get()).rejects.toMatchObject({ code: 'ECONNREFUSED' });
    else
      expect(await get()).toMatchObject({
        status: 503,
        text: expect.not.stringContaining('    at '),
      });
  });

  test('without a provider the answer is 503', async () => {
    const exporter = new PrometheusExporter();
    onCleanup(() => exporter.shutdown());
    expect((await (await SERVERS[server](exporter))()).status).toBe(503);
  });
});

describe('behind other middleware', () => {
  test.each([
    ['gzip', gunzipSync],
    ['deflate', require('node:zlib').inflateSync],
    ['identity', (bytes) => bytes],
  ])('`compression` with %s encodes the body once', async (encoding, decode) => {
    const { exporter, meter } = withExporter(BARE);
    fillWithSeries(meter);
    const app = express().use(
      require('compression')(),
      (_, response, next) => (response.vary('Origin'), next()),
      exporter.handler,
    );
    const response = await open(await serve(app), { headers: { 'accept-encoding': encoding } });
    expect([response.headers['content-encoding'] ?? 'identity', response.headers.vary]).toEqual([
      encoding,
      'Origin, Accept, Accept-Encoding',
    ]);
    expect(decode(await buffer(response)).toString() === (await exporter.text())).toBe(true);
  });

  test('a wrapper of `write` that returns nothing and keeps the chunks gets them all intact', async () => {
    const { exporter, meter } = withExporter(BARE);
    fillWithSeries(meter);
    const kept = [];
    const origin = await serve((request, response) => {
      const write = response.write.bind(response);
      response.write = (chunk) => void (kept.push(chunk), write(chunk));
      exporter.handler(request, response);
    });
    expect((await open(origin).then(buffer)).equals(Buffer.concat(kept))).toBe(true);
  });

  test('a failure after the first byte breaks the connection', async () => {
    const { exporter, meter, problems } = withExporter();
    fillWithSeries(meter);
    const origin = await serve((request, response) => {
      const write = response.write.bind(response);
      response.write = (chunk) => ((response.write = () => JSON.parse('{')), write(chunk));
      exporter.handler(request, response);
    });
    await expect(open(origin).then(buffer)).rejects.toBeDefined();
    expect(problems).toEqual([expect.stringContaining('a scrape failed')]);
  });
});

test('the event loop turns during a large scrape, and each histogram agrees with itself', async () => {
  const { exporter, meter } = withExporter(BARE, { cardinalityLimit: Infinity });
  const histogram = meter.createHistogram('m', { advice: { explicitBucketBoundaries: [] } });
  const handles = Array.from({ length: 50_000 }, (_, id) => histogram.bind({ id }));
  let turns = 0;
  const record = () => {
    turns++;
    for (let id = 0; id < handles.length; id += 100) handles[id].record(2);
    immediate = setImmediate(record);
  };
  let immediate = setImmediate(record);
  const samples = parseSamples(await exporter.text().finally(() => clearImmediate(immediate)));
  const column = (name: string) =>
    samples.filter((sample) => sample.name === name).map(({ value }) => value);
  expect(turns).toBeGreaterThan(1);
  expect(column('m_sum')).toEqual(column('m_count').map((count) => 2 * count));
});

test('after a body that was slow to send, collection gets less of the scraper’s time', async () => {
  const offered = [];
  const collect = async ({ timeoutMillis }) => (
    offered.push(timeoutMillis),
    { errors: [], resourceMetrics: { scopeMetrics: [] } }
  );
  const { exporter, meter } = withExporter({ metricProducers: [{ collect } as any] });
  fillWithSeries(meter);
  for (const pause of [450, 0]) {
    const response = await exporter.fetch(
      new Request('http://localhost/', { headers: { [TIMEOUT]: '4' } }),
    );
    await sleep(pause);
    await response.arrayBuffer();
  }
  expect(offered[0]).toBeGreaterThan(2000);
  expect(offered[1]).toBeLessThanOrEqual(2000);
});

test('after a scraper gave up during the body, collection gets less of its time', async () => {
  const offered = [];
  const collect = async ({ timeoutMillis }) => (
    offered.push(timeoutMillis),
    { errors: [], resourceMetrics: { scopeMetrics: [] } }
  );
  const { exporter, meter } = withExporter({ metricProducers: [{ collect } as any] });
  const scrape = () =>
    exporter.fetch(new Request('http://localhost/', { headers: { [TIMEOUT]: '100' } }));
  await (await scrape()).arrayBuffer();
  fillWithSeries(meter);
  const { body } = await scrape();
  const now = performance.now.bind(performance);
  const clock = jest.spyOn(performance, 'now').mockImplementation(() => now() + 10_000);
  onCleanup(() => clock.mockRestore());
  await body.cancel();
  expect(offered[1]).toBeGreaterThan(50_000);
  await eventually(async () => {
    await (await scrape()).body.cancel();
    expect(offered.at(-1)).toBeLessThanOrEqual(50_000);
  }, 15_000);
});

test('when turns grow long while a callback hangs, the wait ends in time to send', async () => {
  const { exporter, meter } = withExporter();
  const scrape = () =>
    exporter.fetch(new Request('http://localhost/', { headers: { [TIMEOUT]: '100' } }));
  await (await scrape()).arrayBuffer();
  meter.createObservableGauge('hangs', { callback: never });

  jest.useFakeTimers({ doNotFake: ['nextTick', 'queueMicrotask', 'setImmediate', 'performance'] });
  onCleanup(() => jest.useRealTimers());
  const clock = jest.spyOn(performance, 'now').mockImplementation(() => Date.now());
  onCleanup(() => clock.mockRestore());
  const start = Date.now();
  let status: number;
  void scrape().then((response) => (status = response.status));
  while (status === undefined) {
    await new Promise((resolve) => setImmediate(resolve));
    jest.advanceTimersByTime(750);
  }
  expect(status).toBe(200);
  expect(Date.now() - start).toBeGreaterThan(50_000);
  expect(Date.now() - start).toBeLessThan(88_000);
});

test('self metrics show which metric grows, and how long a scrape took', async () => {
  const { exporter, meter } = withExporter({}, { cardinalityLimit: 3 });
  meter.createCounter('small').add(1);
  expect(totalOf(await exporter.text(), 'meterline_series', { metric: 'small_total' })).toBe(1);
  for (let id = 0; id < 10; id++) meter.createCounter('growing').add(1, { id });
  meter.createCounter('small').add(1, { second: true });
  const body = await exporter.text();
  expect([
    totalOf(body, 'meterline_series', { metric: 'small_total' }),
    totalOf(body, 'meterline_series', { metric: 'growing_total' }),
  ]).toEqual([2, 4]);
  expect([
    totalOf(body, 'meterline_overflow_total', { metric: 'growing_total' }),
    totalOf(body, 'meterline_errors_total'),
  ]).toEqual([7, 7]);
  expect(totalOf(body, 'meterline_scrape_duration_seconds')).toBeGreaterThan(0);
});
