import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { httpMetrics } from 'meterline/express';
import { temporaryFolder } from '../support/cleanup';
import { request, serve } from '../support/http';
import { startNode } from '../support/processes';
import { withReader } from '../support/setup';
import { DURATION, measuredApp, ok, VERSIONS } from './versions';

describe.each(VERSIONS)('Express %s', (version, express) => {
  const router = (path: unknown, handler: unknown = ok) => express.Router().get(path, handler);
  const wildcard = version === '4' ? '/*' : '/*rest';

  async function routesOf(build: (app: any) => unknown, ...paths: string[]) {
    const { send, recorded, problems } = await measuredApp(express, build);
    for (const path of paths) await send(path);
    const series = await recorded(paths.length);
    expect(problems).toEqual([]);
    return series.map(
      ([attributes]) => `${attributes['http.response.status_code']} ${attributes['http.route']}`,
    );
  }

  const users = (handler: unknown = ok) =>
    express
      .Router()
      .use((_, __, next) => next())
      .use('/:userId/books', router('/:bookId', handler));

  test.each([
    '/users/7/books/9',
    '/users/users/books/books',
    '/users/books/books/users',
    '/users/s/books/s',
    '/USERS/7/Books/9/',
    '/users/a%2Fb%20c/books/%C3%A9?x=/users',
    '/users/zq0qz/books/:bookId',
    'http://example.test/users/7/books/9',
  ])('nested routers that were built first: %s', async (path) => {
    const built = users();
    expect(await routesOf((app) => app.use('/users', built), path, '/users/1/books/2')).toEqual([
      '200 /users/:userId/books/:bookId',
    ]);
  });

  test.each([
    [
      'an app-level handler',
      (app) =>
        app.use((error, _, response, next) =>
          response.headersSent ? next(error) : response.status(500).end(),
        ),
    ],
    ['the default handler', () => {}],
  ])('an error that reaches %s keeps its route', async (_, addHandler) => {
    const failing = users((_, __, next) => setImmediate(next, new Error('boom')));
    expect(
      await routesOf((app) => addHandler(app.use('/users', failing)), '/users/7/books/9'),
    ).toEqual(['500 /users/:userId/books/:bookId']);
  });

  test('mounted sub-apps, also when they fail', async () => {
    const inner = express()
      .get('/ok/:id', ok)
      .get('/fail', () => JSON.parse('{'));
    const outer = express().use('/v1/:tenant', express()).use('/v1/:tenant', inner);
    const build = (app) =>
      app
        .use('/admin', outer)
        .use('/viarouter', express.Router().use('/app', express().get('/x', ok)));
    expect(
      await routesOf(build, '/admin/v1/acme/ok/1', '/admin/v1/acme/fail', '/viarouter/app/x'),
    ).toEqual([
      '200 /admin/v1/:tenant/ok/:id',
      '500 /admin/v1/:tenant/fail',
      '200 /viarouter/app/x',
    ]);
  });

  test('a sub-app is not taken for an earlier one that the request passed through', async () => {
    const build = (app) =>
      app.use('/:tenant', express().get('/other', ok)).use('/admin', express().get('/users', ok));
    expect(await routesOf(build, '/admin/users', '/admin/other')).toEqual([
      '200 /admin/users',
      '200 /:tenant/other',
    ]);
  });

  test('a sub-app under two parents', async () => {
    const shared = express().get('/x', ok);
    const build = (app) => app.use('/a/s', shared).use('/b', express().use('/t', shared));
    expect(await routesOf(build, '/a/s/x', '/b/t/x')).toEqual(['200 /a/s/x', '200 /b/t/x']);
  });

  test('a parameter name used twice shows no request data', async () => {
    const routes = await routesOf(
      (app) => app.use('/users/:id/posts/:id', router('/x')),
      '/users/alice/posts/1/x',
    );
    expect(routes).toEqual([version === '5.2' ? '200 undefined' : '200 /users/:id/posts/:id/x']);
  });

  test('an optional part of a mount does not depend on which form came first', async () => {
    const mount = version === '4' ? '/api/:v?' : '/api{/v1}';
    const routes = await routesOf(
      (app) => app.use(mount, router('/x/y')),
      '/api/v1/x/y',
      version === '4' ? '/api/v2/x/y' : '/api/x/y',
    );
    expect(routes).toEqual(
      version === '5.2' ? ['200 /api/v1/x/y', '200 /api/x/y'] : [`200 ${mount}/x/y`],
    );
  });

  test('a catch-all does not take the route of a hidden router', async () => {
    const hidden = router('/');
    const build = (app) =>
      app
        .use('/users', (request, response, next) => hidden(request, response, next))
        .use(wildcard, ok);
    expect(await routesOf(build, '/users')).toEqual(['200 /users']);
  });

  test('one router mounted twice, and root routes', async () => {
    const shared = router('/').get('/:id', ok);
    const build = (app) => app.get('/', ok).use('/a/', shared).use('/b/:x', shared);
    expect(await routesOf(build, '/', '/a', '/a/1', '/b/a', '/b/a/a')).toEqual([
      '200 /',
      '200 /a',
      '200 /a/:id',
      '200 /b/:x',
      '200 /b/:x/:id',
    ]);
  });

  test('array, RegExp and wildcard routes give one string per declaration', async () => {
    const api = router(['/one', '/two/:id'])
      .get(/^\/re\d+$/, ok)
      .get(`/files${wildcard}`, ok);
    expect(
      await routesOf(
        (app) => app.use('/api', api),
        '/api/one',
        '/api/two/2',
        '/api/re1',
        '/api/re22',
        '/api/files/a',
        '/api/files/b/c',
      ),
    ).toEqual(['200 /api/one,/api/two/:id', '200 /api/^\\/re\\d+$/', `200 /api/files${wildcard}`]);
  });

  test('parameters inside a mount’s segments', async () => {
    const build = (app) => app.use('/v:version/:from-:to', router('/x'));
    expect(await routesOf(build, '/vv/v-v/x', '/v2/a-b/x')).toEqual(['200 /v:version/:from-:to/x']);
  });

  test('RegExp and array mounts never show request data', async () => {
    const build = (app) => app.use(/^\/t\d+/, router('/x')).use(['/a/:id', '/b'], router('/y'));
    expect(await routesOf(build, '/t123/x', '/t456/x', '/a/789/y', '/b/y')).toEqual(
      version === '5.2'
        ? ['200 /(regexp)/x', '200 /a/:id/y', '200 /b/y']
        : ['200 /^\\/t\\d+/x', '200 /a/:id/y,/b/y'],
    );
  });

  test('a mount’s declared letter case is kept wherever Express keeps it', async () => {
    const routes = await routesOf(
      (app) => app.use('/userProfiles/:userId', router('/x')),
      '/USERPROFILES/A/x',
      '/userProfiles/b/x',
    );
    expect(routes).toEqual([
      version === '5.2' ? '200 /userprofiles/:userId/x' : '200 /userProfiles/:userId/x',
    ]);
  });

  test('a router hidden in a function is found one level deep, and never guessed from the URL', async () => {
    const hidden = router('/:id').use('/deep/:secret', router('/x'));
    const build = (app) =>
      app.use('/lazy', (request, response, next) => hidden(request, response, next));
    expect(await routesOf(build, '/lazy/1', '/lazy/deep/password/x')).toEqual([
      '200 /lazy/:id',
      '200 undefined',
    ]);
  });

  describe('middleware that answers', () => {
    const pass = (_, __, next) => next();
    const status = (code: number) => (_, response) => response.sendStatus(code);
    const fail = (code: number) => (_, __, next) => setImmediate(next, { status: code });
    // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express counts the parameters
    const onError = (error, _, response, __) => response.sendStatus(error.status);
    const guarded = (guard) => express.Router().use(guard).use('/books', router('/:id'));

    test.each<[string, (app: any) => unknown, string, string]>([
      ['at a mount', (app) => app.use('/graphql', ok), '/graphql/x?q=1', '200 /graphql'],
      [
        'under a parameter',
        (app) => app.use('/t/:t', express.Router().use('/rpc', ok)),
        '/t/acme/rpc/x',
        '200 /t/:t/rpc',
      ],
      [
        'in a sub-app',
        (app) => app.use('/t/:t', express().use('/rpc', ok)),
        '/t/acme/rpc',
        '200 /t/:t/rpc',
      ],
      [
        'as a router’s guard',
        (app) => app.use('/api', guarded(status(401))),
        '/api/books/1',
        '401 /api',
      ],
      [
        'as a sub-app’s guard',
        (app) => app.use('/api', express().use(status(403))),
        '/api/x',
        '403 /api',
      ],
      [
        'after a vaguer mount',
        (app) => app.use('/:any', pass).use('/graphql', ok),
        '/graphql',
        '200 /graphql',
      ],
      [
        'after a catch-all guard',
        (app) => app.all(wildcard, pass).use('/graphql', ok),
        '/graphql',
        '200 /graphql',
      ],
      [
        'that fails after a catch-all guard',
        (app) => app.all(wildcard, pass).use('/graphql', fail(500)),
        '/graphql',
        '500 /graphql',
      ],
      [
        'that fails after a catch-all guard in its router',
        (app) => app.use('/api', express.Router().all(wildcard, pass).use('/graphql', fail(500))),
        '/api/graphql',
        '500 /api/graphql',
      ],
      [
        'that passed, before a catch-all that fails',
        (app) => app.use('/assets', pass).get(wildcard, fail(500)),
        '/assets/x',
        `500 ${wildcard}`,
      ],
      [
        'behind a catch-all guard that refuses',
        (app) => app.all(wildcard, status(401)).use('/graphql', ok),
        '/graphql',
        `401 ${wildcard}`,
      ],
      [
        'for a route that passed it the data',
        (app) => app.get('/api/:id', pass).use('/api', ok),
        '/api/1',
        '200 /api/:id',
      ],
      ['with a 404', (app) => app.use('/files', status(404)), '/files/x', '404 undefined'],
      ['at the root', (app) => app.use(status(401)).use('/api', ok), '/api', '401 undefined'],
      [
        'at the root, shedding load',
        (app) => app.use(status(503)).use('/api', ok),
        '/api',
        '503 undefined',
      ],
      [
        'at the root, after a mount',
        (app) => app.use('/api', pass).use(ok),
        '/api/x',
        '200 undefined',
      ],
      [
        'at the root, between a router and a route',
        (app) => app.use('/api', router('/y')).use(status(429)).get('/z', ok),
        '/api/x',
        '429 undefined',
      ],
      [
        'by failing',
        (app) => app.use(pass).use('/graphql', fail(500)).use(status(404)).use(onError),
        '/graphql',
        '500 /graphql',
      ],
      [
        'by failing in a router',
        (app) => app.use('/api', express.Router().use('/graphql', fail(500))),
        '/api/graphql',
        '500 /api/graphql',
      ],
      [
        'by passing a guard’s error on',
        (app) =>
          app
            .use(pass)
            .use('/api', guarded(fail(401)))
            .use(status(404))
            .use(onError),
        '/api/books/1',
        '401 /api',
      ],
      [
        'by passing a mounted guard’s error on',
        (app) => app.use('/api', fail(401), router('/x')).use(onError),
        '/api/x',
        '401 /api',
      ],
    ])('%s', async (_, build, path, expected) => {
      expect(await routesOf(build, path)).toEqual([expected]);
    });
  });

  test('whatever answers and then calls next keeps the request from a catch-all', async () => {
    const answer = (_, response, next) => (response.end(), next());
    const late = (_, response) => response.headersSent || response.end();
    const build = (app) =>
      app
        .get('/a/:id', answer)
        .use('/r', router('/:id', answer))
        .use('/m', answer)
        .get(wildcard, late);
    expect(await routesOf(build, '/a/1', '/r/1', '/m/1', '/other')).toEqual([
      '200 /a/:id',
      '200 /r/:id',
      '200 /m',
      `200 ${wildcard}`,
    ]);
  });

  test('HEAD takes no route that has no handler for it', async () => {
    const { send, recorded } = await measuredApp(express, (app) =>
      app
        .get('/page/:id', (_, __, next) => next())
        .delete(['/:id', '/page/:id'], ok)
        .use(express.static(__dirname))
        .use(ok),
    );
    for (const path of ['/versions.ts', '/page/1']) await send(path, { method: 'HEAD' });
    expect((await recorded(2)).map(([attributes]) => attributes['http.route'])).toEqual([
      undefined,
      '/page/:id',
    ]);
  });

  test('a minified bundle has the same routes', async () => {
    const outfile = join(temporaryFolder(), 'app.js');
    const name = { '4': 'express4', '5.2': 'express52', '5.3': 'express' }[version as string]!;
    buildSync({
      entryPoints: [join(__dirname, 'minified-app.js')],
      alias: { express: name },
      // Without the tests' paths, which lead to the source and not to the build.
      tsconfigRaw: {},
      bundle: true,
      minify: true,
      platform: 'node',
      outfile,
    });
    const { output } = await startNode([outfile]).ended();
    expect(JSON.parse(output)).toEqual([
      '/users/:id/books/:book',
      '/users/:id/fail',
      '/users/:id/shelves/:shelf/top',
      version === '5.2' ? '/(regexp)/x' : '/^\\/t\\d+/x',
    ]);
  });

  test('thousands of paths that match nothing give one series without a route', async () => {
    const paths = Array.from({ length: 1000 }, (_, i) => [
      `/nothing/${i}`,
      `/users/${i}/nothing`,
    ]).flat();
    expect(await routesOf((app) => app.use('/users', users()), ...paths)).toEqual([
      '404 undefined',
    ]);
  });

  test('an app without the middleware still has its own req.route', async () => {
    await routesOf((app) => app.get('/', ok), '/');
    const plain = express().get('/:id', (request, response) =>
      response.end({ ...request }.route.path),
    );
    expect((await request(`${await serve(plain)}/1`)).text).toBe('/:id');
  });

  test('a copy of a measured request has its route', async () => {
    const { send } = await measuredApp(express, (app) =>
      app.get('/:id', (request, response) => response.end({ ...request }.route.path)),
    );
    expect((await send('/1')).text).toBe('/:id');
  });

  test('an app from another copy of Express, in a router or called directly', async () => {
    const other = require(version === '4' ? 'express' : 'express4');
    const build = (app) => {
      const called = other().get('/called/:id', ok);
      app.use(express.Router().use('/routed', other().get('/:id', ok)));
      app.use((request, response, next) => called(request, response, next));
    };
    expect(await routesOf(build, '/routed/1', '/called/1')).toEqual([
      '200 /routed/:id',
      '200 /called/:id',
    ]);
  });

  test('handlers still see req.route, and the middleware may sit inside a router or on a route', async () => {
    const [inRouter, onRoute] = [withReader(), withReader()];
    const api = express.Router().use(httpMetrics(inRouter.provider));
    api.get('/:id', httpMetrics(onRoute.provider), (request, response) =>
      response.end(request.route.path),
    );
    expect((await request(`${await serve(express().use('/api/:v', api))}/api/1/2`)).text).toBe(
      '/:id',
    );
    for (const { series } of [inRouter, onRoute])
      expect(await series(DURATION)).toMatchObject([
        [{ 'http.route': '/api/:v/:id' }, { count: 1 }],
      ]);
  });
});
