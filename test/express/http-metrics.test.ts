import { randomBytes } from 'node:crypto';
import { ManualReader } from 'meterline';
import { createMetrics, httpMetrics } from 'meterline/express';
import { onCleanup, setEnvironment } from '../support/cleanup';
import { rawConnection, request, serve } from '../support/http';
import { totalOf } from '../support/samples';
import { pointsOf, withExporter } from '../support/setup';
import { deferred, eventually, sleep } from '../support/waiting';
import { DURATION, measuredApp, ok, VERSIONS } from './versions';

const ACTIVE = 'http.server.active_requests';
const GET = { 'http.request.method': 'GET', 'url.scheme': 'http' };
const BASE = { ...GET, 'network.protocol.version': '1.1' };

describe.each(VERSIONS)('Express %s', (_, express) => {
  test('a request has the conventional attributes, and only a 5xx is an error', async () => {
    const { send, recorded, series } = await measuredApp(express, (app) =>
      app.get('/:status', (request, response) =>
        response.sendStatus(Number(request.params.status)),
      ),
    );
    for (const status of [200, 404, 503]) await send(`/${status}`);
    const attributes = (status: number) => ({
      ...BASE,
      'http.route': '/:status',
      'http.response.status_code': status,
    });
    expect(await recorded(3)).toEqual([
      [attributes(200), 1],
      [attributes(404), 1],
      [{ ...attributes(503), 'error.type': '503' }, 1],
    ]);
    expect(await series(ACTIVE)).toEqual([[GET, 0]]);
    expect(await series('http.server.request.body.size')).toEqual([]);
  });

  test.each([1, 15])(
    '%d requests whose client leaves count once each, with no status',
    async (count) => {
      const responses = [];
      const { origin, recorded, series } = await measuredApp(express, (app) =>
        app.get('/slow', (_, response) => responses.push(response)),
      );
      const socket = rawConnection(origin, 'GET /slow HTTP/1.1\r\nHost: x\r\n\r\n'.repeat(count));
      await eventually(async () => expect(await series(ACTIVE)).toEqual([[GET, count]]));
      socket.destroy();
      await recorded(count);
      for (const response of responses) response.end('too late');
      expect(await recorded(count)).toEqual([
        [{ ...BASE, 'http.route': '/slow', 'error.type': 'aborted' }, count],
      ]);
      expect(await series(ACTIVE)).toEqual([[GET, 0]]);
    },
  );

  test('a long request stays active under seriesTtlMillis', async () => {
    const { provider, exporter } = withExporter({}, { seriesTtlMillis: 1 });
    const arrived = deferred();
    rawConnection(
      await serve(express().use(httpMetrics(provider), () => arrived.resolve())),
      'GET / HTTP/1.1\r\nHost: x\r\n\r\n',
    );
    await arrived.promise;
    for (const millis of [0, 5, 5])
      expect(await sleep(millis).then(() => pointsOf(exporter, ACTIVE))).toMatchObject([
        { value: 1 },
      ]);
  });

  test('a download that the client breaks off is an error', async () => {
    const { origin, recorded } = await measuredApp(express, (app) =>
      app.use((_, response) => response.end(Buffer.alloc(3e7))),
    );
    const socket = rawConnection(origin, 'GET / HTTP/1.1\r\nHost: x\r\n\r\n');
    socket.once('data', () => socket.resetAndDestroy());
    expect(await recorded(1)).toMatchObject([[{ 'error.type': 'aborted' }, 1]]);
  });

  test('a Content-Length that is never sent is not believed', async () => {
    const { origin, recorded, points } = await measuredApp(express, (app) => app.use(ok), {
      bodySizes: true,
    });
    rawConnection(origin, 'POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 999999999999\r\n\r\nabc');
    await recorded(1);
    expect((await points('http.server.request.body.size'))[0].value.sum).toBeLessThanOrEqual(3);
  });

  test('a client that left before the middleware ran does not stay active', async () => {
    const { provider, exporter } = withExporter();
    const app = express().use(
      (request, response, next) => (response.on('close', next), request.socket.destroy()),
      httpMetrics(provider),
    );
    await request(await serve(app)).catch(() => {});
    await eventually(async () =>
      expect(await pointsOf(exporter, DURATION)).toMatchObject([
        { attributes: { 'error.type': 'aborted' } },
      ]),
    );
    expect(await pointsOf(exporter, ACTIVE)).toMatchObject([{ value: 0 }]);
  });

  test.each([
    [{}, {}, ['GET', '_OTHER']],
    [{ OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS: 'PURGE, PUT' }, {}, ['_OTHER', 'PURGE']],
    [{}, { knownMethods: ['GET', 'PURGE'] }, ['GET', 'PURGE']],
  ])('known methods with %j and %j', async (environment, options, expected) => {
    setEnvironment(environment);
    const { send, recorded } = await measuredApp(express, (app) => app.use(ok), options);
    for (const method of ['GET', 'PURGE']) await send('/', { method });
    expect((await recorded(2)).map(([attributes]) => attributes['http.request.method'])).toEqual(
      expected,
    );
  });

  test.each([
    [true, ['https', 'http']],
    [false, ['http']],
  ])('with trust proxy %s the schemes are %j', async (trust, expected) => {
    const { send, recorded } = await measuredApp(express, (app) =>
      app.set('trust proxy', trust).use(ok),
    );
    for (const scheme of ['https', 'anything'])
      await send('/', { headers: { 'x-forwarded-proto': scheme } });
    expect((await recorded(2)).map(([attributes]) => attributes['url.scheme'])).toEqual(expected);
  });

  test('skip leaves requests out, and attributes sees the finished request', async () => {
    const { send, recorded } = await measuredApp(
      express,
      (app) => app.use((request, response) => ((response.locals.plan = 'pro'), response.end())),
      {
        skip: (request) => request.path === '/health',
        attributes: (_, response) => ({ plan: response.locals.plan, 'url.scheme': undefined }),
      },
    );
    for (const path of ['/health', '/']) await send(path);
    expect(await recorded(1)).toEqual([
      [{ ...BASE, 'http.response.status_code': 200, plan: 'pro' }, 1],
    ]);
  });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', () => Promise.reject(new Error('no'))],
  ])('a hook that %s hurts neither the request nor its count', async (_, hook) => {
    const { send, recorded, problems } = await measuredApp(express, (app) => app.use(ok), {
      skip: hook,
      attributes: hook,
    });
    expect((await send('/')).text).toBe('ok');
    expect(await recorded(1)).toEqual([[{ ...BASE, 'http.response.status_code': 200 }, 1]]);
    expect(problems).toEqual([
      expect.stringContaining('skip hook'),
      expect.stringContaining('attributes hook'),
    ]);
  });

  test('body sizes are the bytes that were transferred', async () => {
    const reply = randomBytes(2000).toString('hex');
    const build = (app) =>
      app.use(require('compression')(), express.text({ type: () => true }), (_, response) =>
        response.send(reply),
      );
    const { send, recorded, points } = await measuredApp(express, build, { bodySizes: true });
    const responses = [
      await send('/', { method: 'POST', body: 'é', headers: { 'accept-encoding': 'gzip' } }),
      await send('/', {
        method: 'PUT',
        body: 'x'.repeat(100_000),
        headers: { 'transfer-encoding': 'chunked' },
      }),
      await send('/', { method: 'HEAD' }),
    ];
    await recorded(3);
    const sums = async (side: string) =>
      (await points(`http.server.${side}.body.size`)).map(({ value }) => value.sum);
    expect(await sums('request')).toEqual([2, 100_000, 0]);
    expect(await sums('response')).toEqual(responses.map(({ bytes }) => bytes.length));
    expect(responses[0].bytes.length).toBeLessThan(4000);
  });

  test.each([
    [false, undefined, 0],
    [true, 1, 1],
  ])('with countScrapes %s', async (countScrapes, counted, active) => {
    const { provider, exporter } = withExporter();
    const url = `${await serve(express().use(httpMetrics(provider, { countScrapes })).get('/anywhere', exporter.handler))}/anywhere`;
    await request(url);
    const { text } = await request(url);
    expect([
      totalOf(text, 'http_server_request_duration_seconds_count'),
      totalOf(text, 'http_server_active_requests'),
    ]).toEqual([counted, active]);
  });

  test('createMetrics sets everything up and hands each option to its owner', async () => {
    const reader = new ManualReader();
    const metrics = createMetrics({
      prefix: 'shop',
      meterName: 'orders',
      readers: [reader],
      skip: ({ path }) => path === '/health',
    });
    onCleanup(metrics.shutdown);
    metrics.meter.createCounter('orders').add(1);
    const origin = await serve(
      express().use(metrics.middleware).get('/metrics', metrics.handler).use(ok),
    );
    for (const path of ['/', '/health']) await request(origin + path);
    const { text } = await request(`${origin}/metrics`);
    expect([
      totalOf(text, 'shop_orders_total', { otel_scope_name: 'orders' }),
      totalOf(text, 'shop_http_server_request_duration_seconds_count'),
    ]).toEqual([1, 1]);
    expect(totalOf(text, 'process_start_time_seconds')).toBeGreaterThan(0);
    expect(await pointsOf(reader, 'orders')).toHaveLength(1);
    await metrics.shutdown();
    expect((await request(`${origin}/metrics`)).status).toBe(503);
  });
});

test('createMetrics can leave process metrics out', async () => {
  expect(
    await createMetrics({
      processMetrics: false,
      directory: undefined,
      mergeGauges: {},
    }).exporter.text(),
  ).not.toContain('process_');
});
