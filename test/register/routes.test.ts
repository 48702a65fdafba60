// The routes that the flag finds, and those that setRoute names.
import { join } from 'node:path';
import { setRoute } from 'meterline/http';
import { onCleanup } from '../support/cleanup';
import { FLAG, metricsPort, requestsOf } from '../support/flag';
import { request, serve } from '../support/http';
import { startNode } from '../support/processes';
import { projectWith, snippetOf } from '../support/snippets';
import { eventually } from '../support/waiting';

const FIXTURE = 'test/fixtures/register-routes.mjs';

/** A path, the `method status route` that it must count under, and the request's other options. */
type Case = [path: string, counted: string, options?: object];

const json = (body: string) => ({ body, headers: { 'content-type': 'application/json' } });

async function startApp(args: string[]) {
  const { env, scrape } = await metricsPort();
  const app = startNode(args, env);
  const [, port] = await app.printed(/^port (\d+)$/m);
  return { ...app, scrape, origin: `http://127.0.0.1:${port}` };
}

/** One at a time, so that two requests cannot swap their labels unseen. */
async function expectCounted(args: string[], cases: Case[]) {
  const { origin, scrape, output } = await startApp(args);
  const expected: Record<string, number> = {};
  for (const [path, counted, options] of cases) {
    await request(origin + path, { method: counted.split(' ')[0], ...options });
    expected[counted] = (expected[counted] ?? 0) + 1;
    await eventually(async () => expect(requestsOf(await scrape())).toEqual(expected), 5000);
  }
  expect(output()).not.toContain('meterline');
}

const ON_BOTH: Case[] = [
  ['/users/1', 'GET 200 /users/:id'],
  ['/users/2?a=1', 'GET 200 /users/:id'],
  ['/users/3', 'HEAD 200 /users/:id'],
  ['/users', 'POST 200 /users', json('{}')],
  ['/shelves/1/books/2', 'GET 200 /shelves/:shelf/books/:book'],
  ['/named/1', 'GET 200 /by-hand'],
  ['/nowhere/1', 'GET 404'],
  ['/shelves/1/nowhere', 'GET 404'],
];

const CASES: Record<string, Case[]> = {
  express: [
    ...ON_BOTH,
    ['/shelves/1/books/2/fail', 'GET 500 /shelves/:shelf/books/:book/fail'],
    ['/admin/jobs/1', 'GET 200 /admin/jobs/:job'],
    ['/admin/books/1/fail', 'GET 500 /admin/books/:book/fail'],
    ['/register-routes.mjs', 'GET 200'],
    ['/files/register-routes.mjs', 'GET 200 /files'],
    ['/files/missing', 'GET 404'],
    ['/private/1', 'GET 401 /private'],
    ['/failing/1', 'GET 500 /failing'],
    ['/users', 'POST 400', json('{')],
    ['/shelves/1/books/2', 'POST 400', json('{')],
    ['/users', 'POST 413', json(`[${'1,'.repeat(20)}1]`)],
    ['/notes/1', 'PUT 413 /notes/:id', { body: 'long', headers: { 'content-type': 'text/plain' } }],
  ],
  fastify: [
    ...ON_BOTH,
    ['/users/1?refuse', 'GET 403 /users/:id'],
    ['/shelves/1/books/2?refuse', 'GET 403 /shelves/:shelf/books/:book'],
    ['/shelves/1/private', 'GET 401 /shelves/:shelf/private'],
    ['/shelves/1/fail', 'GET 500 /shelves/:shelf/fail'],
    ['/gone/1', 'GET 404 /gone/:id'],
    ['/radio/1', 'GET 200 /radio/:id'],
    ['/users', 'POST 400 /users', json('{')],
    ['/users', 'POST 413 /users', json(`[${'1,'.repeat(20)}1]`)],
  ],
};

describe('under the flag', () => {
  test.each([
    ['express', 'express4'],
    ['express', 'express'],
    ['fastify', 'fastify4'],
    ['fastify', 'fastify'],
  ])('%s (%s) has the routes that its own entry gives', async (app, library) => {
    await expectCounted([FIXTURE, app, library, 'own'], CASES[app]);
    await expectCounted([...FLAG, FIXTURE, app, library], CASES[app]);
  });

  test.each(['express4', 'express'])('%s keeps locals that responses inherit', async (library) => {
    const { origin, scrape } = await startApp([...FLAG, FIXTURE, 'locals', library]);
    expect((await request(origin)).text).toBe('{"shop":"corner"}');
    await eventually(async () => expect(requestsOf(await scrape())).toEqual({ 'GET 200 /': 1 }));
  });

  test.each([
    ['http', 'node:http'],
    ['koa', 'koa'],
    ['srvx', 'srvx/node'],
  ])('%s has no route until setRoute', (app, library) =>
    expectCounted(
      [...FLAG, FIXTURE, app, library],
      [
        ['/users/1', 'GET 200'],
        ['/named/1', 'GET 200 /by-hand'],
        ['/users/2', 'GET 200'],
      ],
    ),
  );

  const LISTEN =
    "listen(0, '127.0.0.1', function () { console.log('port', `${this.address().port}`); })";
  test.each([
    {
      name: 'Koa',
      marker: 'new Koa',
      rest: `import { Router } from '@koa/router';
        const users = new Router()
          .get('/:id', (ctx) => (ctx.body = 'ok'))
          .get('/:id/fail', (ctx) => ctx.throw(503, { expose: true }));
        app.use(new Router().use('/users', users.routes()).routes()).${LISTEN};`,
      user: '/users/:id',
      unknown: 'GET 404',
    },
    {
      name: 'hapi',
      marker: 'Hapi.server',
      replace: { "'localhost', port: 3000": "'127.0.0.1', port: 0" },
      rest: `server.route({ method: 'GET', path: '/users/{id}', handler: () => 'ok' });
        server.route({ method: 'GET', path: '/users/{id}/fail', handler: (_, h) => h.response().code(503) });
        await server.start();
        console.log('port ' + server.info.port);`,
      user: '/users/{id}',
      unknown: 'GET 404',
    },
    {
      name: 'Hono',
      marker: 'new Hono',
      rest: `import { createAdaptorServer } from '@hono/node-server';
        const users = new Hono()
          .get('/:id', (c) => c.text('ok'))
          .get('/:id/fail', () => { throw new Error('broken'); });
        app.route('/users', users).onError((_, c) => c.text('failed', 503));
        createAdaptorServer(app).${LISTEN};`,
      user: '/users/:id',
      unknown: 'GET 404 /*',
    },
  ])('the manual’s line for $name names routes', ({ marker, replace, rest, user, unknown }) => {
    const code = `${snippetOf('docs/no-code.md', marker, replace)}\n${rest}`;
    return expectCounted(
      [...FLAG, join(projectWith({ 'main.mjs': code }), 'main.mjs')],
      [
        ['/users/1', `GET 200 ${user}`],
        ['/users/2', `GET 200 ${user}`],
        ['/users/1/fail', `GET 503 ${user}/fail`],
        ['/nowhere', unknown],
      ],
    );
  });
});

describe('setRoute', () => {
  const onHonoServer = (fetch) =>
    require('@hono/node-server').getRequestListener(fetch, { overrideGlobalObjects: false });
  const hono = (metrics, handler) =>
    new (require('hono').Hono)()
      .use(metrics.middleware)
      .get('/found', (c) => (handler(c), c.text('ok')));

  /** Each serves the route `/found`, whose handler passes its request to `name`. */
  const APPS: [string, string, (metrics: any, name: (request: any) => void) => unknown][] = [
    [
      'Express',
      'express',
      (metrics, name) =>
        require('express')()
          .use(metrics.middleware)
          .get('/found', (request, response) => (name(request), response.end())),
    ],
    [
      'Fastify',
      'fastify',
      async (metrics, name) => {
        const app = require('fastify')();
        await app.register(metrics.plugin);
        await app.get('/found', async ({ raw }) => (name(raw), 'ok')).ready();
        return app.routing;
      },
    ],
    [
      'Koa',
      'koa',
      (metrics, name) => {
        const router = new (require('@koa/router').Router)();
        router.get('/found', (ctx) => (name(ctx.req), (ctx.body = 'ok')));
        return new (require('koa'))().use(metrics.middleware).use(router.routes()).callback();
      },
    ],
    [
      'Hono, with the web’s request',
      'hono',
      (metrics, name) => onHonoServer(hono(metrics, (c) => name(c.req.raw)).fetch),
    ],
    [
      'Hono, with Node’s request',
      'hono',
      (metrics, name) => onHonoServer(hono(metrics, (c) => name(c.env.incoming)).fetch),
    ],
    [
      'Hono through fetch alone',
      'hono',
      (metrics, name) => {
        const app = hono(metrics, (c) => name(c.req.raw));
        return onHonoServer(({ url }) => app.fetch(new Request(url)));
      },
    ],
    [
      'wrapHandler',
      'http',
      (metrics, name) =>
        metrics.wrapHandler((request, response) => (name(request), response.end()), {
          route: '/found',
        }),
    ],
    [
      'wrapFetch',
      'http',
      (metrics, name) => {
        const fetch = metrics.wrapFetch((request) => (name(request), new Response('ok')), {
          route: () => '/found',
        });
        return onHonoServer(({ url }) => fetch(new Request(url)));
      },
    ],
  ];

  describe.each(APPS)('on %s', (_, entry, build) => {
    async function countedAfter(templates: any[]) {
      const errors: string[] = [];
      const metrics = require(`meterline/${entry}`).createMetrics({
        processMetrics: false,
        onError: ({ message }) => errors.push(message),
      });
      onCleanup(() => metrics.shutdown());
      const name = (request) => templates.forEach((template) => setRoute(request, template));
      await request(`${await serve(await build(metrics, name))}/found`);
      const origin = await serve(metrics.exporter.handler);
      return eventually(async () => {
        const counted = requestsOf((await request(origin)).text);
        expect(counted).not.toEqual({});
        return { counted, errors };
      });
    }

    test('the last template replaces the route that is found', async () => {
      expect(await countedAfter(['/first', '/last/"é"', undefined, null])).toEqual({
        counted: { 'GET 200 /last/"é"': 1 },
        errors: [],
      });
    });

    test('a bad template is reported once, and changes nothing', async () => {
      expect(await countedAfter(['', 7, /a/, {}, () => '/a', Symbol()])).toEqual({
        counted: { 'GET 200 /found': 1 },
        errors: [expect.stringContaining('setRoute was ignored')],
      });
    });
  });

  test('takes anything that is not a measured request quietly', () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const unmeasured = new Request('http://localhost/');
    for (const given of [undefined, null, 7, 'text', {}, Object.create(null), proxy, unmeasured])
      expect(() => setRoute(given, '/a')).not.toThrow();
  });

  test('offers an earlier release’s measurement only a valid template', () => {
    const offered: unknown[] = [];
    const watcher = { offerRoute: (find) => offered.push(find()) };
    const measured: any = { [Symbol.for('meterline.requestWatchers')]: [watcher] };
    for (const template of ['', 7, /a/, '/a'] as any[]) setRoute(measured, template);
    expect(offered).toEqual(['/a']);
  });
});
