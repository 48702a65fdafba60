// What only one framework has.
import { once } from 'node:events';
import { IncomingMessage, ServerResponse } from 'node:http';
import { PassThrough } from 'node:stream';
import { Router } from '@koa/router';
import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import express from 'express';
import Fastify from 'fastify';
import Koa from 'koa';
import { httpMetrics } from 'meterline/http';
import { onCleanup } from '../support/cleanup';
import { request, serve } from '../support/http';
import { runScript } from '../support/processes';
import { totalOf } from '../support/samples';
import { inSpan, SPAN } from '../support/setup';
import { deferred, never } from '../support/waiting';
import { measured } from './measured';

const { WebSocket, WebSocketServer } = require('ws');

const COUNT = 'http_server_request_duration_seconds_count';

async function originOf(server) {
  if (!server.listening) await once(server, 'listening');
  onCleanup(() => (server.closeAllConnections(), server.close()));
  return `http://127.0.0.1:${server.address().port}`;
}

/** Opens a WebSocket to a server that greets, and looks at the metrics before closing it. */
async function chat(url: string, active: () => Promise<number>) {
  const socket = new WebSocket(url.replace('http', 'ws'));
  await once(socket, 'message');
  expect(await active()).toBe(0);
  socket.close();
  await once(socket, 'close');
}

const refusal = async (url: string) =>
  (await once(new WebSocket(url.replace('http', 'ws')), 'error'))[0].message;

describe('Express', () => {
  test('an app that re-enters itself counts once, under the route that answered', async () => {
    const { metrics, summary } = measured('meterline/express');
    const app: any = express().use(metrics.middleware);
    app.get('/old/:id', (request, response) =>
      app.handle(Object.assign(request, { url: '/new/1' }), response),
    );
    app.get('/new/:id', (_, response) => response.end());
    await request(`${await serve(app)}/old/1`);
    expect(await summary(1)).toEqual(['GET /new/:id 200']);
  });

  test('an answer counts with its own status, whatever an error handler sets afterwards', async () => {
    const { metrics, summary } = measured('meterline/express');
    const app = express().use(metrics.middleware);
    app.get('/jobs', (_, response) => (response.sendStatus(201), JSON.parse('{')));
    app.use((_, __, response, next) => void (next && response.status(500)));
    expect((await request(`${await serve(app)}/jobs`)).status).toBe(201);
    expect(await summary(1)).toEqual(['GET /jobs 201']);
  });

  test.each(['express', 'express4'])(
    'on %s, a mount whose path is put back is not named twice',
    async (library) => {
      const { metrics, summary } = measured('meterline/express');
      const { Router } = require(library);
      const ok = (_, response) => response.end();
      const admin = Router()
        .use((request, _, next) => ((request.url = request.originalUrl), next()))
        .get(['/admin/x/:id'], ok)
        .get('/admin', ok)
        .use('/admin/deep', Router().get('/y', ok));
      const app = require(library)()
        .use(
          metrics.middleware,
          (request, _, next) => ((request.url = request.url.replace(/^\/old/, '/v1/old')), next()),
        )
        .use('/admin', admin)
        .use('/v1', Router().get('/old', ok).get('/v1', ok));
      const origin = await serve(app);
      for (const path of ['/admin/x/1?a=1', '/admin', '/admin/deep/y', '/old', '/v1/v1'])
        await request(origin + path);
      expect(await summary(5)).toEqual([
        'GET /admin 200',
        'GET /admin/x/:id 200',
        'GET /v1/old 200',
        'GET /v1/v1 200',
        'GET 200',
      ]);
    },
  );

  test('middleware that is mounted after a sub-app is reported', async () => {
    const { metrics, problems } = measured('meterline/express');
    await request(await serve(express().use('/api', express()).use(metrics.middleware)));
    expect(problems).toEqual([expect.stringContaining('sub-app')]);
  });

  test('a WebSocket is left out', async () => {
    const { metrics, summary, active } = measured('meterline/express');
    const { app } = require('express-ws')(express(), undefined, { leaveRouterUntouched: true });
    app.use(metrics.middleware).ws('/chat', (socket) => socket.send('hello'));
    const origin = await originOf(app.listen(0, '127.0.0.1'));
    await chat(`${origin}/chat`, active);
    await request(origin);
    expect(await summary(1)).toEqual(['GET 404']);
  });

  test('a hand-made response, which no server closes, counts when it ends', async () => {
    const { metrics, summary } = measured('meterline/express');
    const socket: any = new PassThrough().resume();
    const incoming = Object.assign(new IncomingMessage(socket), { method: 'GET', url: '/jobs/1' });
    const outgoing = new ServerResponse(incoming);
    outgoing.assignSocket(socket);
    const app = express().use(metrics.middleware);
    app.get('/jobs/:id', (_, response) => response.end('job'))(incoming, outgoing);
    expect(await summary(1)).toEqual(['GET /jobs/:id 200']);
  });

  test('a request that is destroyed as a stream still counts', async () => {
    const { metrics, summary } = measured('meterline/express');
    const app = express().use(metrics.middleware, async (request, response) => {
      for await (const chunk of request) if (chunk.length > 0) break;
      response.sendStatus(413);
    });
    await request(await serve(app), { method: 'POST', body: 'too much' });
    expect(await summary(1)).toEqual(['POST 413']);
  });
});

describe('Fastify', () => {
  function start(serverOptions?: object) {
    const app: any = Fastify(serverOptions);
    onCleanup(() => app.close());
    let origin: Promise<string>;
    const listen = () => (origin ??= app.listen({ host: '127.0.0.1', port: 0 }));
    const send = async (path: string, init?: object) => request((await listen()) + path, init);
    return { app, listen, send, ...measured('meterline/fastify') };
  }

  // In a process of its own, since Jest cannot load what `inject` needs.
  test('injected requests count as on a socket', async () => {
    const text = await runScript(`
      const metrics = require('meterline/fastify').createMetrics({ bodySizes: true });
      const app = require('fastify')().register(metrics.plugin);
      app.get('/jobs/:id', async () => 'job').get('/metrics', metrics.handler);
      app.inject('/jobs/1').then(() => app.inject('/metrics')).then(({ body }) => console.log(body));`);
    expect([
      totalOf(text, COUNT, { http_route: '/jobs/:id', http_response_status_code: '200' }),
      totalOf(text, COUNT, { error_type: 'aborted' }),
      totalOf(text, 'http_server_active_requests'),
      totalOf(text, 'http_server_response_body_size_bytes_sum'),
    ]).toEqual([1, undefined, 0, 3]);
  });

  test('routes and hooks that came before the plugin are covered', async () => {
    const { app, send, metrics, summary } = start();
    app.addHook('onRequest', async (request, reply) =>
      request.headers.authorization ? undefined : reply.code(401).send(),
    );
    app.get('/top', async () => 'ok');
    await app.register(async (api) => void api.get('/user/:id', async () => 'ok'), {
      prefix: '/api',
    });
    await app.register(metrics.plugin);
    for (const url of ['/top', '/api/user/1', '/unknown']) await send(url);
    expect(await summary(3)).toEqual(['GET /api/user/:id 401', 'GET /top 401', 'GET 401']);
  });

  test('a route that hands over to the not-found handler keeps its name', async () => {
    const { app, send, metrics, summary } = start();
    await app.register(metrics.plugin);
    app.get('/jobs/:id', (_, reply) => reply.callNotFound());
    await send('/jobs/1');
    expect(await summary(1)).toEqual(['GET /jobs/:id 404']);
  });

  test('the handler adds to the Vary header of a hook', async () => {
    const { app, send, metrics } = start();
    app.addHook('onRequest', async (_, reply) => void reply.header('vary', 'Origin'));
    app.get('/metrics', metrics.handler);
    const { headers } = await send('/metrics');
    expect(headers.vary).toBe('Origin, Accept, Accept-Encoding');
  });

  test.each([
    [true, 'https'],
    [false, 'http'],
  ])('with trustProxy %s the scheme is %s', async (trustProxy, scheme) => {
    const { app, send, metrics, recorded } = start({ trustProxy });
    await app.register(metrics.plugin);
    await send('/', { headers: { 'x-forwarded-proto': 'https' } });
    expect((await recorded(1))[0].attributes['url.scheme']).toBe(scheme);
  });

  test('a WebSocket is left out, and one that is refused counts', async () => {
    const { app, listen, metrics, summary, active } = start();
    await app.register(metrics.plugin).register(require('@fastify/websocket'));
    app.get('/chat', { websocket: true }, (socket) => socket.send('hello'));
    const onRequest = async (_, reply) => reply.code(401).send();
    app.get('/private', { websocket: true, onRequest }, () => {});
    const origin = await listen();
    await chat(`${origin}/chat`, active);
    expect(await refusal(`${origin}/private`)).toContain('401');
    expect(await summary(1)).toEqual(['GET /private 401']);
  });
});

describe.each([
  ['Hono', 'hono'],
  ['Hono 5', 'hono5'],
])('%s', (_, library) => {
  const { Hono } = require(library);
  const { streamSSE } = require(`${library}/streaming`);

  function start(options?: object) {
    const setup = measured('meterline/hono', options);
    return { app: new Hono().use(setup.metrics.middleware), ...setup };
  }

  test('app.request counts before it resolves, though the body is never read', async () => {
    const { app, metrics } = start();
    app.get('/json', (c) => c.json({})).get('/own', () => new Response('ok'));
    app.get('/metrics', metrics.handler);
    const again = new Request('http://localhost/json');
    for (const given of [again, again, '/own']) await app.request(given);
    const text = await (await app.request('/metrics')).text();
    expect([totalOf(text, COUNT), totalOf(text, 'http_server_active_requests')]).toEqual([3, 0]);
  });

  test('a response from the context’s helpers is passed on as it is', async () => {
    const { app, summary } = start();
    let made: Response | undefined;
    app.get('/', (c) => (made = c.json({})));
    expect(await app.request('/')).toBe(made);
    expect(await summary(1)).toEqual(['GET / 200']);
  });

  test('a response keeps its status, cookies and body', async () => {
    const { app } = start();
    const headers = ['a=1', 'b=2'].map((cookie): [string, string] => ['set-cookie', cookie]);
    app.get('/', () => new Response('made', { status: 201, headers }));
    const response = await app.request('/');
    expect([response.status, response.headers.getSetCookie(), await response.text()]).toEqual([
      201,
      ['a=1', 'b=2'],
      'made',
    ]);
  });

  test('middleware that answers is named by its mount, and never by a route that did not run', async () => {
    const { app, summary } = start();
    const guarded = new Hono().onError((_, c) => c.body(null, 403));
    guarded.use((c, next) => (c.req.query('key') ? next() : Promise.reject(new Error('no'))));
    app.route(
      '/api',
      guarded.get('/jobs/:id', (c) => c.text('job')),
    );
    const graphql = () => new Response('data');
    if (app.mount) app.mount('/graphql', graphql);
    else app.all('/graphql/*', require('hono5/mount').mount(graphql));
    app.use(async (c, next) => (c.req.path === '/logo.txt' ? c.text('logo') : next()));
    app.all('/:page', (c) => c.text('page'));
    const paths = ['/api/jobs/1', '/api/no/such?key=1', '/graphql', '/logo.txt', '/about'];
    for (const path of paths) await app.request(path);
    expect(await summary(5)).toEqual([
      'GET /:page 200',
      'GET /api/* 403',
      'GET /graphql/* 200',
      'GET 200',
      'GET 404',
    ]);
  });

  test('a route that answers and goes on keeps its name', async () => {
    const { app, summary } = start();
    app.get('/jobs/:id', async (c, next) => ((c.res = c.text('job')), next()));
    app.get('/pass/:id', (_, next) => next());
    app.get('*', (c) => c.text('page', 404));
    for (const path of ['/jobs/1', '/pass/1']) await app.request(path);
    expect(await summary(2)).toEqual(['GET /* 404', 'GET /jobs/:id 200']);
  });

  test('a client that leaves during middleware counts under the route that it asked for', async () => {
    const { app, summary } = start();
    const client = new AbortController();
    app.use('/jobs/*', (_, next) => (client.abort(), new Promise(() => {}).then(next)));
    app.get('/jobs/:id', (c) => c.text('job'));
    void app.request('/jobs/1', { signal: client.signal });
    expect(await summary(1)).toEqual(['GET /jobs/:id error=aborted']);
  });

  test('a handler that throws no Error, or gives nothing, is a 500', async () => {
    const { app, summary } = start();
    app.onError((_, c) => c.body(null, 500));
    app.get('/text', () => Promise.reject('text')).get('/nothing', () => undefined as any);
    // Hono 5 hands whatever is thrown to `onError`.
    if (library === 'hono') await expect(app.request('/text')).rejects.toBe('text');
    else expect((await app.request('/text')).status).toBe(500);
    expect((await app.request('/nothing')).status).toBe(500);
    expect(await summary(2)).toEqual(['GET /nothing 500 error=500', 'GET /text 500 error=500']);
  });

  test('cancelling streamSSE reaches the handler, and is no error', async () => {
    const { app, summary } = start();
    const aborted = deferred();
    app.get('/events', (c) => streamSSE(c, (stream) => (stream.onAbort(aborted.resolve), never())));
    await (await app.request('/events')).body!.cancel();
    await aborted.promise;
    expect(await summary(1)).toEqual(['GET /events 200 streaming']);
  });

  test('a WebSocket is left out, and one that is refused counts', async () => {
    const { serve, upgradeWebSocket } = require('@hono/node-server');
    const { app, summary, active } = start();
    app.get('/private', (c) => c.body(null, 401));
    app.get(
      '/chat',
      upgradeWebSocket(() => ({ onOpen: (_, socket) => socket.send('hello') })),
    );
    const origin = await originOf(
      serve({
        fetch: app.fetch,
        port: 0,
        hostname: '127.0.0.1',
        overrideGlobalObjects: false,
        websocket: { server: new WebSocketServer({ noServer: true }) },
      }),
    );
    await chat(`${origin}/chat`, active);
    expect(await refusal(`${origin}/private`)).toContain('401');
    expect(await summary(1)).toEqual(['GET /private 401']);
  });
});

describe('Koa', () => {
  async function start(declare: (router: any) => unknown) {
    const setup = measured('meterline/koa');
    const router = new Router({ prefix: '/api' });
    declare(router);
    const app = new Koa({ proxy: true }).use(setup.metrics.middleware).use(router.routes());
    const origin = await serve(app.callback());
    return { ...setup, send: (path: string, init?: object) => request(origin + path, init) };
  }

  test('a route that answers and goes on keeps its name', async () => {
    const { send, summary } = await start((router) =>
      router
        .get('/jobs/:id', (ctx, next) => (ctx.params.id === '1' && (ctx.body = 'job'), next()))
        .use((_, next) => next())
        .get('/*rest', (ctx) => void (ctx.body ??= ctx.routerPath)),
    );
    expect((await send('/api/jobs/1')).text).toBe('job');
    expect((await send('/api/jobs/2')).text).toBe('/api/*rest');
    expect(await summary(2)).toEqual(['GET /api/*rest 200', 'GET /api/jobs/:id 200']);
  });

  test('a router’s middleware is named by the route that it comes with', async () => {
    const { send, summary } = await start((router) =>
      router
        .use((ctx, next) => (ctx.query.key ? next() : ctx.throw(401)))
        .get('/jobs/:id', (_, next) => next())
        .use((ctx) => void (ctx.body = 'late')),
    );
    for (const path of ['/api/jobs/1', '/api/jobs/1?key=1', '/api/unknown']) await send(path);
    expect(await summary(3)).toEqual(['GET /api/jobs/:id 200', 'GET /api/jobs/:id 401', 'GET 404']);
  });

  test.each(['outside', 'inside'])(
    'mounted %s koa-mount, routes have their prefixes',
    async (where) => {
      const mount = require('koa-mount');
      const { metrics, summary } = measured('meterline/koa');
      const routesOf = (...paths) =>
        new Router().get(paths, (ctx) => void (ctx.body = String(ctx.mountPath))).routes();
      const mounted = () => new Koa().use(metrics.middleware).use(routesOf('/', '/:id'));
      const app = new Koa()
        .use(where === 'outside' ? metrics.middleware : (_, next) => next())
        .use(mount('/users', mounted()))
        .use(mount('/orders', mounted()))
        .use(mount('/api', new Koa().use(mount('/v1', mounted()))))
        .use(routesOf('/users/:id/photo'));
      const origin = await serve(app.callback());
      expect((await request(`${origin}/users/1`)).text).toBe('/users');
      for (const path of ['/users', '/orders/2?a=1', '/api/v1/3', '/users/1/photo'])
        await request(origin + path);
      expect(await summary(5)).toEqual(
        [
          'GET /orders/:id 200',
          'GET /users 200',
          // From inside, mounts that were entered or left further out cannot be seen.
          ...(where === 'outside'
            ? ['GET /api/v1/:id 200', 'GET /users/:id/photo 200']
            : ['GET 200 ×2']),
          'GET /users/:id 200',
        ].sort(),
      );
    },
  );

  test('an answer without a router has the trace of the middleware around it', async () => {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    onCleanup(() => context.disable());
    const { metrics, recorded } = measured('meterline/koa');
    const app = new Koa()
      .use(metrics.middleware)
      .use((_, next) => context.with(inSpan(), next))
      .use((ctx) => void (ctx.body = 'ok'));
    await request(await serve(app.callback()));
    expect((await recorded(1))[0].exemplars).toMatchObject([SPAN]);
  });

  test('a RegExp route is named by its source, and a trusted proxy gives the scheme', async () => {
    const { metrics, recorded } = measured('meterline/koa');
    const router = new Router().get(/^\/(\d+)$/, (ctx) => void (ctx.body = 'ok'));
    const app = new Koa({ proxy: true }).use(metrics.middleware).use(router.routes());
    await request(`${await serve(app.callback())}/7`, {
      headers: { 'x-forwarded-proto': 'https' },
    });
    expect((await recorded(1))[0].attributes).toMatchObject({
      'http.route': '^\\/(\\d+)$',
      'url.scheme': 'https',
    });
  });
});

describe.each([
  [
    'express',
    (middleware, path) =>
      express()
        .use(
          '/api',
          express.Router().get(path, (_, response) => response.end()),
        )
        .use(middleware),
  ],
  [
    'koa',
    (middleware, path) =>
      new Koa()
        .use(new Router().get(path, () => {}).routes())
        .use(middleware)
        .callback(),
  ],
])('%s middleware that is mounted after', (entry, build) => {
  test.each([
    ['/jobs/:id', [expect.stringMatching(/mounted after routes such as "\/jobs\/:id"/)]],
    ['/healthz', []],
    ['/*all', []],
  ])('the route %s', async (path, expected) => {
    const { metrics, problems, summary } = measured(`meterline/${entry}`);
    const origin = await serve(build(metrics.middleware, path));
    for (let i = 0; i < 2; i++) await request(origin, { method: 'PUT' });
    expect([await summary(2), problems]).toEqual([['PUT 404 ×2'], expected]);
  });
});

describe('plain handlers', () => {
  const get = (init?: RequestInit) => new Request('https://localhost/users/1', init);

  test('without the route option there is no route', async () => {
    const { metrics, summary } = measured('meterline/http');
    await request(`${await serve(metrics.wrapHandler((_, response) => response.end()))}/users/1`);
    await metrics.wrapFetch(() => new Response('ok'))(get());
    expect(await summary(2)).toEqual(['GET 200', 'GET 200']);
  });

  test('wrappers pass on this, further arguments and results', async () => {
    const { metrics } = measured('meterline/http');
    const server = {};
    const fetch = metrics.wrapFetch(function (this: object, _, ...rest) {
      return Response.json([this === server, ...rest]);
    });
    expect(await (await fetch.call(server, get(), { id: 1 }, 2)).json()).toEqual([
      true,
      { id: 1 },
      2,
    ]);
    const handler = metrics.wrapHandler((_, __, word) => word.toUpperCase());
    const origin = await serve((request, response) =>
      response.end(handler(request, response, 'a')),
    );
    expect((await request(origin)).text).toBe('A');
  });

  test('a wrapped server counts a request once, with the route from further in', async () => {
    const { metrics, summary } = measured('meterline/http');
    const user = metrics.wrapFetch(() => new Response('ok'), { route: '/users/:id' });
    await metrics.wrapFetch(user)(get());
    const app = express()
      .use(require('meterline/express').httpMetrics(metrics.provider))
      .get('/jobs/:id', (_, response) => response.end());
    await request(`${await serve(metrics.wrapHandler(app))}/jobs/1`);
    expect(await summary(2)).toEqual(['GET /jobs/:id 200', 'GET /users/:id 200']);
  });

  test.each([
    [new Error('no'), 'GET 500 error=500'],
    [undefined, 'GET 500 error=500'],
    [new Response(null, { status: 403 }), 'GET 403'],
    [{ digest: 'NEXT_REDIRECT;replace;/a;500;b;307;' }, 'GET 307'],
    [{ digest: 'NEXT_HTTP_ERROR_FALLBACK;404' }, 'GET 404'],
  ])('a fetch handler that throws %p counts as %s', async (thrown, expected) => {
    const { metrics, summary } = measured('meterline/http');
    await expect(metrics.wrapFetch(() => Promise.reject(thrown))(get())).rejects.toBe(thrown);
    expect(await summary(1)).toEqual([expected]);
  });

  test('hooks get the web’s request and response, on Hono’s Node server too', async () => {
    const { metrics, recorded } = measured('meterline/http', {
      route: (request: Request) => request.headers.get('x-kind'),
      attributes: (_, response: Response) => ({ cache: response.headers.get('x-cache') }),
    });
    const fetch = metrics.wrapFetch(() => new Response('ok', { headers: { 'x-cache': 'hit' } }));
    const headers = { 'x-kind': 'user' };
    await fetch(get({ headers }));
    const { getRequestListener } = require('@hono/node-server');
    await request(await serve(getRequestListener(fetch, { overrideGlobalObjects: false })), {
      headers,
    });
    expect((await recorded(2)).map(({ attributes }) => attributes)).toMatchObject([
      { 'http.route': 'user', cache: 'hit', 'url.scheme': 'https' },
      { 'http.route': 'user', cache: 'hit', 'network.protocol.version': '1.1' },
    ]);
  });

  test('a request body that was read has its declared size', async () => {
    const { metrics, points } = measured('meterline/http', { bodySizes: true });
    const echo = metrics.wrapFetch(async (request: Request) => new Response(await request.text()));
    await echo(get({ method: 'POST', body: 'abc', headers: { 'content-length': '3' } }));
    expect((await points('request.body.size'))[0].value.sum).toBe(3);
  });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', () => Promise.reject(new Error('no'))],
    ['returns no string', () => ['/users']],
  ])('a route function that %s is reported, and the request counts', async (_, route) => {
    const { metrics, summary, problems } = measured('meterline/http', { route });
    await metrics.wrapFetch(() => new Response())(get());
    expect(await summary(1)).toEqual(['GET 200']);
    expect(problems).toEqual([expect.stringContaining('route')]);
  });

  test('a WebSocket that the handler accepts itself is left out', async () => {
    const { metrics, summary, active } = measured('meterline/http');
    const sockets = new WebSocketServer({ noServer: true });
    const origin = await serve(
      metrics.wrapHandler((request, response) =>
        request.headers.upgrade
          ? sockets.handleUpgrade(request, request.socket, Buffer.alloc(0), (ws) =>
              ws.send('hello'),
            )
          : response.end(),
      ),
    );
    await chat(origin, active);
    await request(origin);
    expect(await summary(1)).toEqual(['GET 200']);
  });

  test('bad options are named', () => {
    const { metrics } = measured('meterline/http');
    expect(() => httpMetrics(metrics.provider, { route: 1 as any })).toThrow('route must be');
    expect(() => metrics.wrapFetch(undefined)).toThrow('wrapFetch: handler must be a function');
    expect(() => metrics.wrapHandler(() => {}, { path: '/' })).toThrow('unknown option path');
    expect(() => measured('meterline/koa', { route: '/' })).toThrow('unknown option route');
    expect(() => measured('meterline/hono', { global: 'yes' })).toThrow('global must be');
  });
});
