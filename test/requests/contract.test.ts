// What request metrics promise on every framework.
import { once } from 'node:events';
import { Agent, METHODS } from 'node:http';
import http2 from 'node:http2';
import { PassThrough, Readable } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import { context, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { onCleanup } from '../support/cleanup';
import { open, rawConnection, request, serve } from '../support/http';
import { totalOf } from '../support/samples';
import { deferred, eventually, never, sleep } from '../support/waiting';
import { ALL_VERSIONS, type Plan, type Route } from './entries';
import { measured } from './measured';

const ok = () => ({ body: 'ok' });
const ROUTES: Route[] = [
  { path: '/jobs/:id', answer: ok },
  { path: '/jobs', method: 'post', answer: () => ({ status: 201, body: 'créé' }) },
  { path: '/books/:book', under: ['/api', '/users/:user'], answer: ok },
  { path: '/status/:code', answer: ({ code }) => ({ status: Number(code), body: code }) },
  { path: '/files/*', answer: ok },
  { path: '/health', answer: ok },
  { path: '/throws', answer: () => JSON.parse('{') },
  { path: '/guarded/:id', isGuarded: true, answer: ok },
  { path: '/metrics', answer: 'handler' },
  { path: '/private/metrics', isGuarded: true, answer: 'handler' },
  { path: '/private/explore', isGuarded: true, answer: 'explorer' },
];
const SIGNED_IN = { headers: { authorization: 'Bearer test' } };
const COUNT = 'http_server_request_duration_seconds_count';

/** A route that answers when the test lets it. */
function slowRoute(method: 'get' | 'post') {
  const [arrived, answered] = [deferred(), deferred<object>()];
  const answer = () => (arrived.resolve(), answered.promise);
  return { route: { path: '/slow/:id', method, answer }, arrived: arrived.promise, answered };
}

/** A route whose body goes on until the test ends it. */
function streamRoute(type: string, status = 200) {
  const body = new PassThrough().on('error', () => {});
  body.write('data: first\n\n');
  return { route: { path: '/stream', answer: () => ({ status, type, body }) }, body };
}

describe.each(ALL_VERSIONS)('$name', (entry) => {
  async function start(options: object = {}, { routes = [], ...plan }: Partial<Plan> = {}) {
    const setup = measured(entry.module, options);
    const listener = await entry.build(setup.metrics, { ...plan, routes: [...ROUTES, ...routes] });
    const origin = await serve(listener);
    const send = (path: string, init?: object) => request(origin, { path, ...init });
    return { ...setup, listener, origin, send };
  }

  async function overHttp2(listener: any) {
    const server = http2.createServer(listener).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const session = http2.connect(`http://127.0.0.1:${(server.address() as any).port}`);
    onCleanup(() => (session.destroy(), server.close()));
    return (path: string, method = 'GET') =>
      session.request({ ':path': path, ':method': method }).on('error', () => {});
  }

  test('a request has the conventional attributes, under the entry’s scope', async () => {
    const { send, recorded, metrics, problems } = await start();
    await send('/status/503');
    expect((await recorded(1))[0].attributes).toStrictEqual({
      'http.request.method': 'GET',
      'url.scheme': 'http',
      ...(!entry.isWeb && { 'network.protocol.version': '1.1' }),
      'http.response.status_code': 503,
      'error.type': '503',
      'http.route': '/status/:code',
    });
    expect(totalOf(await metrics.exporter.text(), COUNT, { otel_scope_name: entry.module })).toBe(
      1,
    );
    expect(problems).toEqual([]);
  });

  test('each request is named by its declared route, whatever becomes of it', async () => {
    const { send, summary } = await start();
    const paths = [
      '/api/users/7/books/9?q=1',
      '/files/a/b',
      '/status/404',
      '/throws',
      '/guarded/1',
    ];
    for (const path of paths) await send(path);
    await send('/guarded/2', SIGNED_IN);
    await send('/jobs/1?a=1', { method: 'HEAD' });
    expect(await summary(7)).toEqual([
      'GET /api/users/:user/books/:book 200',
      `GET /files${entry.rest} 200`,
      'GET /guarded/:id 200',
      'GET /guarded/:id 401',
      'GET /status/:code 404',
      'GET /throws 500 error=500',
      'HEAD /jobs/:id 200',
    ]);
  });

  test.each([
    ['all of', 5, 'GET /file 200'],
    ['only a part of', 6, 'GET /file 200 error=aborted'],
  ])(
    'a client closes with %s the declared length, before the source ends',
    async (_, length, expected) => {
      const body = new PassThrough().on('error', () => {});
      body.write('12345');
      const answer = () => ({ body, headers: { 'content-length': String(length) } });
      const { origin, summary } = await start({}, { routes: [{ path: '/file', answer }] });
      const socket = rawConnection(origin, 'GET /jobs/1 HTTP/1.1\r\nHost: x\r\n\r\n');
      let received = '';
      socket.on('data', (bytes) => (received += bytes));
      await summary(1);
      socket.write('GET /file HTTP/1.1\r\nHost: x\r\n\r\n');
      await eventually(() => expect(received).toMatch(/12345$/));
      socket.end();
      expect(await summary(2)).toEqual([expected, 'GET /jobs/:id 200']);
    },
  );

  test('requests go on counting in their own series after it is cleared', async () => {
    const { send, summary, metrics } = await start();
    const paths = ['/jobs/1', '/status/500', '/status/200', '/jobs/2', '/status/500'];
    const expected = [
      'GET /jobs/:id 200 ×2',
      'GET /status/:code 200',
      'GET /status/:code 500 error=500 ×2',
    ];
    for (let round = 0; round < 2; round++) {
      for (const path of round ? paths.toReversed() : paths) await send(path);
      expect(await summary(5)).toEqual(expected);
      metrics.provider
        .getMeter(entry.module, require('../../package.json').version)
        .createHistogram('http.server.request.duration', {
          unit: 's',
          description: 'Duration of HTTP server requests.',
        })
        .clear();
    }
  });

  test('a method that a path has no route for gives no route', async () => {
    const { send, summary } = await start();
    const options = await send('/jobs/1', { method: 'OPTIONS' });
    const put = await send('/jobs/1', { method: 'PUT' });
    expect(await summary(2)).toEqual([`OPTIONS ${options.status}`, `PUT ${put.status}`]);
  });

  test('a flood of unknown paths and methods on one connection adds a fixed few series', async () => {
    const { send, summary } = await start({ knownMethods: ['GET'] });
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onCleanup(() => agent.destroy());
    for (let i = 0; i < 100; i++) await send(`/unknown/${i}`, { agent });
    const methods = METHODS.filter((method) => !/GET|CONNECT|TRACE|QUERY/.test(method));
    for (const method of methods) await send(`/${method}`, { agent, method });
    const [known, ...others] = await summary(100 + methods.length);
    expect(known).toBe('GET 404 ×100');
    // Koa's router answers some with 501.
    expect(others.length).toBeLessThanOrEqual(2);
    for (const series of others) expect(series).toMatch(/^_OTHER (404|501 error=501) ×/);
  });

  test('a catch-all route that answers 404 is one series, under its template', async () => {
    const routes = [{ path: '/*', answer: () => ({ status: 404 }) }];
    const { send, summary } = await start({}, { routes });
    for (const path of ['/a', '/b/c', '/jobs/1']) await send(path);
    expect(await summary(3)).toEqual([`GET ${entry.rest} 404 ×2`, 'GET /jobs/:id 200']);
  });

  test('skip leaves out what it picks, and nothing else', async () => {
    const { send, summary } = await start({ skip: (given) => entry.pathOf(given) === '/health' });
    for (const path of ['/health', '/unknown']) await send(path);
    expect(await summary(1)).toEqual(['GET 404']);
  });

  test('a hook can give a finer route, and no value overrides nothing', async () => {
    const finer = { '/files/rpc': '/files/rpc', '/health': null };
    const { send, summary } = await start({
      attributes: (given) => ({
        'http.route': finer[entry.pathOf(given)],
        'error.type': undefined,
      }),
    });
    for (const path of ['/files/rpc', '/health', '/status/500']) await send(path);
    expect(await summary(3)).toEqual([
      'GET /files/rpc 200',
      'GET /health 200',
      'GET /status/:code 500 error=500',
    ]);
  });

  test('a hook that throws on an unmatched request is reported, and the request counts', async () => {
    const { send, summary, problems } = await start({ attributes: () => JSON.parse('{') });
    expect((await send('/unknown')).status).toBe(404);
    expect(await summary(1)).toEqual(['GET 404']);
    expect(problems).toEqual([expect.stringContaining('attributes hook threw')]);
  });

  test.each(['get', 'post'] as const)(
    'a client that leaves a slow %s counts once',
    async (verb) => {
      const { route, arrived, answered } = slowRoute(verb);
      const { origin, send, active, summary } = await start({}, { routes: [route] });
      const method = verb.toUpperCase();
      const rest =
        verb === 'get' ? '\r\n' : 'Content-Type: text/plain\r\nContent-Length: 2\r\n\r\nhi';
      const socket = rawConnection(origin, `${method} /slow/1 HTTP/1.1\r\nHost: x\r\n${rest}`);
      await arrived;
      expect(await active()).toBe(1);
      socket.destroy();
      await summary(1);
      answered.resolve({ body: 'too late' });
      await send('/health');
      expect(await summary(2)).toEqual(['GET /health 200', `${method} /slow/:id error=aborted`]);
    },
  );

  test('a streamed body is active, and timed, until its end', async () => {
    const { route, body } = streamRoute('text/plain');
    const { origin, active, recorded } = await start({}, { routes: [route] });
    const response = await open(`${origin}/stream`);
    await sleep(30);
    expect(await active()).toBe(1);
    body.end('last');
    expect((await response.toArray()).join('')).toBe('data: first\n\nlast');
    const [{ attributes, value }] = await recorded(1);
    expect(value.sum).toBeGreaterThan(0.025);
    expect([attributes['error.type'], attributes.streaming]).toEqual([undefined, undefined]);
  });

  test.each([
    ['text/plain', 'client', 'GET /stream 200 error=aborted'],
    ['text/plain', 'failure', 'GET /stream 200 error=aborted'],
    ['text/event-stream', 'client', 'GET /stream 200 streaming'],
    ['Text/Event-Stream; charset=utf-8', 'reset', 'GET /stream 200 streaming'],
    ['text/event-stream', 'server', 'GET /stream 200 streaming'],
    ['text/event-stream', 'failure', 'GET /stream 200 error=aborted streaming'],
  ])('a stream of %s, ended by %s: %s', async (type, by, expected) => {
    // Hono's server prints a body's failure.
    const printing = jest.spyOn(console, 'error').mockImplementation(() => {});
    onCleanup(() => printing.mockRestore());
    const { route, body } = streamRoute(type);
    const { listener, summary } = await start({}, { routes: [route] });
    let outgoing;
    const origin = await serve((request, response) =>
      (listener as any)(request, (outgoing = response)),
    );
    const response = (await open(`${origin}/stream`)).on('error', () => {});
    await once(response, 'data');
    if (by === 'client') response.destroy();
    else if (by === 'reset') response.socket.resetAndDestroy();
    else if (by === 'server') body.end();
    else body.destroy(new Error('the source failed'));
    // Koa 2 leaves the response open when its source fails, so the server must break it off.
    if (by === 'failure' && entry.name === 'Koa 2') outgoing.destroy();
    expect(await summary(1)).toEqual([expected]);
  });

  test.each([
    [503, 200, 'GET /stream 503 error=503'],
    [201, 500, 'GET /stream 201'],
  ])('status %d counts as sent, though %d is set afterwards', async (sent, late, expected) => {
    const { route, body } = streamRoute('text/plain', sent);
    const { listener, summary } = await start({}, { routes: [route] });
    let outgoing;
    const origin = await serve((request, response) =>
      (listener as any)(request, (outgoing = response)),
    );
    const response = await open(`${origin}/stream`);
    outgoing.statusCode = late;
    body.end();
    await response.toArray();
    expect([response.statusCode, await summary(1)]).toEqual([sent, [expected]]);
  });

  test.each([
    ['a string', 'ab'],
    ['an array', ['a']],
    ['a Map', new Map([['a', 'b']])],
    ['a number', 7],
  ])('an attributes hook that returns %s is reported, and adds no label', async (_, given) => {
    const { send, recorded, problems } = await start({ attributes: () => given });
    for (const path of ['/jobs/1', '/health', '/jobs/2']) await send(path);
    for (const { attributes } of await recorded(3))
      expect(Object.keys(attributes).filter((key) => !/^(http|url|network)\./.test(key))).toEqual(
        [],
      );
    expect(problems).toEqual([expect.stringContaining('did not return a plain object')]);
  });

  test.each([
    ['before', true],
    ['after', false],
  ])(
    'with tracing middleware %s ours, answered and aborted requests have their own trace',
    async (_, isFirst) => {
      context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
      onCleanup(() => context.disable());
      let traces = 0;
      const around = (next) => {
        const span = {
          traceId: String(++traces).repeat(32),
          spanId: '1'.repeat(16),
          traceFlags: 1,
        };
        return context.with(trace.setSpanContext(context.active(), span), next);
      };
      const { route, arrived } = slowRoute('get');
      const { origin, send, recorded } = await start(
        {},
        { routes: [route], tracing: { isFirst, around } },
      );
      const socket = rawConnection(origin, 'GET /slow/1 HTTP/1.1\r\nHost: x\r\n\r\n');
      await arrived;
      for (const path of ['/jobs/1', '/jobs/2']) await send(path);
      socket.destroy();
      const latest = (await recorded(3)).map(({ attributes, exemplars = [] }) => [
        attributes['http.route'],
        Math.max(...exemplars.map(({ traceId }) => Number(traceId[0]))),
      ]);
      expect(latest.sort()).toEqual([
        ['/jobs/:id', 3],
        ['/slow/:id', 1],
      ]);
    },
  );

  test('a hook can say that another kind of response is a stream', async () => {
    const { route } = streamRoute('application/x-ndjson');
    const options = { attributes: () => ({ streaming: true }) };
    const { origin, summary } = await start(options, { routes: [route] });
    (await open(`${origin}/stream`)).destroy();
    expect(await summary(1)).toEqual(['GET /stream 200 streaming']);
  });

  test('body sizes are the bytes that passed', async () => {
    const { send, recorded, points } = await start({ bodySizes: true });
    await send('/jobs', { method: 'POST', body: 'é', headers: { 'content-type': 'text/plain' } });
    await send('/jobs/1', { method: 'HEAD' });
    await recorded(2);
    const sums = async (side) => (await points(`${side}.body.size`)).map(({ value }) => value.sum);
    expect(await sums('response')).toEqual([6, 0]);
    // The web gives no way to count a body that the handler has not read.
    expect(await sums('request')).toEqual(entry.isWeb ? [0] : [2, 0]);
  });

  test('mounted twice, a request counts once for each provider', async () => {
    const other = measured(entry.module);
    const second = require(entry.module).httpMetrics(other.metrics.provider);
    const { send, summary } = await start({}, { mounts: (own) => [own, second, own, second] });
    for (const path of ['/jobs/1', '/metrics']) await send(path);
    expect(await summary(1)).toEqual(['GET /jobs/:id 200']);
    expect(await other.summary(1)).toEqual(['GET /jobs/:id 200']);
  });

  test('at the cardinality limit the route is given up, and errors still show', async () => {
    const { send, summary } = await start({ cardinalityLimit: 3 });
    for (const status of [200, 201, 202, 500]) await send(`/status/${status}`);
    const methods = ['DELETE', 'PATCH', 'POST', 'PUT'];
    for (const method of methods) await send('/unknown', { method });
    expect(await summary(8)).toEqual(
      expect.arrayContaining(['GET 500 error=500', ...methods.map((method) => `${method} 404`)]),
    );
  });

  test('the handler goes through the app’s auth and hooks, and no further', async () => {
    const fallback = jest.fn();
    const { send, summary } = await start({}, { fallback });
    expect((await send('/private/metrics')).status).toBe(401);
    await summary(1);
    const { status, headers, text } = await send('/private/metrics', SIGNED_IN);
    expect([status, headers['x-hook']]).toEqual([200, 'ran']);
    expect(headers['content-type']).toMatch(/^text\/plain; version=0\.0\.4/);
    expect([totalOf(text, COUNT), totalOf(text, 'http_server_active_requests')]).toEqual([1, 0]);
    const head = await send('/metrics', { method: 'HEAD' });
    expect([head.status, head.headers['content-type']]).toEqual([200, headers['content-type']]);
    expect(await summary(1)).toEqual(['GET /private/metrics 401']);
    expect(fallback).not.toHaveBeenCalled();
  });

  test('countScrapes counts scrapes, but never the explorer', async () => {
    const { send, summary } = await start({ countScrapes: true });
    const page = await send('/private/explore', SIGNED_IN);
    expect([page.status, page.headers['content-type']]).toEqual([
      200,
      expect.stringMatching(/html/),
    ]);
    await send('/metrics');
    expect(await summary(1)).toEqual(['GET /metrics 200']);
  });

  test('behind the framework’s compression a large scrape is whole, and encoded once', async () => {
    const { send, metrics } = await start({}, { compresses: true });
    const counter = metrics.meter.createCounter('jobs');
    for (let i = 0; i < 1500; i++) counter.add(1, { name: `job ${i}`.repeat(10) });
    const { headers, bytes } = await send('/metrics', { headers: { 'accept-encoding': 'gzip' } });
    expect(headers['content-encoding']).toBe('gzip');
    expect(totalOf(gunzipSync(bytes).toString(), 'jobs_total')).toBe(1500);
  });

  test('a scraper that leaves frees its place', async () => {
    const { origin, send, metrics } = await start({ maxConcurrentScrapes: 1 });
    const collecting = deferred();
    const gauge = metrics.meter.createObservableGauge('slow');
    const hang = () => (collecting.resolve(), gauge.removeCallback(hang), never());
    gauge.addCallback(hang);
    const socket = rawConnection(origin, 'GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n');
    await collecting.promise;
    socket.destroy();
    const headers = { 'x-prometheus-scrape-timeout-seconds': '1' };
    await eventually(
      async () => expect((await send('/metrics', { headers })).status).toBe(200),
      8000,
    );
  });

  // Express does not run on Node's HTTP/2 server.
  if (entry.module !== 'meterline/express') {
    test('HTTP/2 is counted like HTTP/1.1, and scraped', async () => {
      const { listener, summary, points } = await start({ bodySizes: true }, { isHttp2: true });
      const send = await overHttp2(listener);
      await send('/jobs/1').toArray();
      // Koa 2 never answers HEAD on HTTP/2, with or without us.
      const [method, path] = entry.name === 'Koa 2' ? ['GET', '/status/204'] : ['HEAD', '/jobs/1'];
      await send(path, method).toArray();
      expect(await summary(2)).toEqual([
        'GET /jobs/:id 200',
        method === 'HEAD' ? 'HEAD /jobs/:id 200' : 'GET /status/:code 204',
      ]);
      expect((await points('response.body.size')).map(({ value }) => value.sum)).toEqual([2, 0]);
      const labels = entry.isWeb ? {} : { network_protocol_version: '2' };
      expect(totalOf((await send('/metrics').toArray()).join(''), COUNT, labels)).toBe(2);
    });

    test.each([
      ['GET', 'NGHTTP2_CANCEL'],
      ['GET', 'NGHTTP2_NO_ERROR'],
      // Hono's server does not tell a web handler of a cancelled HEAD request.
      ...(entry.isWeb ? [] : [['HEAD', 'NGHTTP2_CANCEL']]),
    ])('an HTTP/2 %s that is reset with %s before the reply is aborted', async (method, code) => {
      const { route, arrived } = slowRoute('get');
      const { listener, summary } = await start({}, { routes: [route], isHttp2: true });
      const stream = (await overHttp2(listener))('/slow/1', method);
      await arrived;
      stream.close(http2.constants[code]);
      expect(await summary(1)).toEqual([`${method} /slow/:id error=aborted`]);
    });

    test.each([
      ['all of', 5, 5, 'GET /file 200'],
      ['only a part of', 5, 6, 'GET /file 200 error=aborted'],
      // A web body counts as sent once the server has taken it.
      ...(entry.isWeb ? [] : [['the start of', 1e6, 1e6, 'GET /file 200 error=aborted']]),
    ] as [string, number, number, string][])(
      'an HTTP/2 client cancels with %s the declared length, before the source ends',
      async (_, written, declared, expected) => {
        const body = new PassThrough().on('error', () => {});
        body.write('x'.repeat(written));
        const answer = () => ({ body, headers: { 'content-length': String(declared) } });
        const { listener, summary } = await start(
          {},
          { routes: [{ path: '/file', answer }], isHttp2: true },
        );
        const stream = (await overHttp2(listener))('/file');
        await once(stream, 'readable');
        stream.close(http2.constants.NGHTTP2_CANCEL);
        expect(await summary(1)).toEqual([expected]);
      },
    );

    test('an HTTP/2 status counts as sent, though another is set afterwards', async () => {
      const { route, body } = streamRoute('text/plain', 503);
      const { listener, summary } = await start({}, { routes: [route], isHttp2: true });
      let outgoing;
      const send = await overHttp2((request, response) =>
        (listener as any)(request, (outgoing = response)),
      );
      const stream = send('/stream');
      await once(stream, 'response');
      outgoing.statusCode = 200;
      body.end();
      await stream.toArray();
      expect(await summary(1)).toEqual(['GET /stream 503 error=503']);
    });

    test('an HTTP/2 client that leaves a download is an error, and an event stream none', async () => {
      const large = 'x'.repeat(1e6);
      const download = () => ({
        body: entry.isWeb ? Readable.from(Array(9).fill(Buffer.from(large))) : large,
      });
      const routes = [streamRoute('text/event-stream').route, { path: '/large', answer: download }];
      const { listener, summary } = await start({}, { routes, isHttp2: true });
      const send = await overHttp2(listener);
      for (const path of ['/stream', '/large']) {
        const stream = send(path);
        await once(stream, 'response');
        stream.close(http2.constants.NGHTTP2_CANCEL);
      }
      expect(await summary(2)).toEqual([
        'GET /large 200 error=aborted',
        'GET /stream 200 streaming',
      ]);
    });
  }

  test('on Lambda, requests and scrapes count as on a socket', async () => {
    const { listener, summary } = await start();
    const event = (path: string) => ({
      version: '2.0',
      rawPath: path,
      rawQueryString: '',
      headers: { host: 'localhost' },
      requestContext: { http: { method: 'GET', path, sourceIp: '127.0.0.1' } },
    });
    const app = (request, response) => {
      // Hono's server reads these, and serverless-http leaves them empty.
      if (request.rawHeaders.length === 0) request.rawHeaders = ['host', 'localhost'];
      (listener as any)(request, response);
    };
    const adapters = [
      require('serverless-http')(app),
      require('@codegenie/serverless-express')({ app }),
    ];
    for (const invoke of adapters) {
      for (const path of ['/jobs/1', '/throws']) await invoke(event(path), {});
      for (let i = 0; i < 20; i++)
        expect((await invoke(event('/metrics'), {})).statusCode).toBe(200);
    }
    expect(await summary(4)).toEqual(['GET /jobs/:id 200 ×2', 'GET /throws 500 error=500 ×2']);
  });
});
