// Each thing that meterline reads, sets or calls during a request is made to throw, in turn.
import { Readable } from 'node:stream';
import { MeterProvider } from 'meterline';
import { onCleanup } from '../support/cleanup';
import { request, serve } from '../support/http';
import { runScript } from '../support/processes';
import { eventually, sleep } from '../support/waiting';
import { ALL_VERSIONS, type Entry, type Route } from './entries';
import { measured } from './measured';
import { Saboteur } from './saboteur';

const ROUTES: Route[] = [
  { path: '/jobs/:id', under: ['/api'], answer: () => ({ body: 'job' }) },
  {
    path: '/stream',
    answer: () => ({ body: Readable.from([Buffer.from('a'), Buffer.from('b')]) }),
  },
  { path: '/throws', answer: () => JSON.parse('{') },
  { path: '/metrics', answer: 'handler' },
  { path: '/explore', answer: 'explorer' },
];
const PATHS = ['/api/jobs/1', '/stream', '/throws', '/unknown'];

/** Without these there is no request to follow, or no hearing of its end. */
const ESSENTIAL =
  /^(read|call) [01](\.(env|incoming|outgoing|req|res|raw|socket|destroyed|server|bytesWritten|httpVersionMajor|on|Symbol\(meterline.requestWatchers\)))+$/;

async function answersOf(origin: string) {
  const answers: unknown[] = [];
  for (const path of PATHS) {
    const headers = { 'x-forwarded-proto': 'https' };
    const { status, headers: got, text } = await request(origin + path, { headers });
    // An error page holds a stack trace.
    answers.push([status, got['content-type'], got['x-hook'], status === 500 || text]);
  }
  return answers;
}

/** What measures, seeing the framework's objects only through `saboteur`. */
function sabotaged(own: any, entry: Entry, saboteur: Saboteur) {
  if (entry.module === 'meterline/http') {
    const wrapperOf = (name: string) => (handler) => {
      const inner = (...args) => saboteur.wrapResult(handler(...args.map(saboteur.unwrap)));
      const outer = saboteur.wrapArguments(own[name](inner, { route: '/route' }));
      return async (...args) => saboteur.unwrap(await outer(...args));
    };
    return { wrapHandler: wrapperOf('wrapHandler'), wrapFetch: wrapperOf('wrapFetch') };
  }
  if (entry.module !== 'meterline/fastify') {
    const middleware = saboteur.wrapArguments(own);
    return entry.module === 'meterline/express'
      ? (request, response, next) => middleware(request, response, next)
      : (context, next) => middleware(context, next);
  }
  const plugin = (app, options, done) => {
    const addHook = (name, hook) => app.addHook(name, saboteur.wrapArguments(hook));
    own({ addHook, after: (step) => app.after(step) }, options, done);
  };
  return Object.assign(plugin, own);
}

describe.each(ALL_VERSIONS)('$name', (entry) => {
  async function bare() {
    const isMiddleware = !/fastify|http/.test(entry.module);
    const mounts = () => (isMiddleware ? [(...args) => args.at(-1)()] : []);
    const pages = { handler() {}, explorer() {} };
    return answersOf(await serve(await entry.build(pages, { routes: ROUTES, mounts })));
  }

  test.each([false, true])(
    'whatever throws while measuring, requests are answered as without us (bodySizes: %s)',
    async (bodySizes) => {
      const expected = await bare();
      async function attempt(saboteur: Saboteur) {
        const { metrics, problems, points, active } = measured(entry.module, { bodySizes });
        const mounts = (own) => [sabotaged(own, entry, saboteur)];
        const origin = await serve(await entry.build(metrics, { routes: ROUTES, mounts }));
        const { fault } = saboteur;
        expect([fault, await answersOf(origin)]).toEqual([fault, expected]);
        await eventually(async () => {
          const series = await points('request.duration');
          const count = series.reduce((sum, { value }) => sum + value.count, 0);
          if (!ESSENTIAL.test(fault ?? '')) expect([fault, count]).toEqual([fault, PATHS.length]);
          expect([fault, await active()]).toEqual([fault, 0]);
        }, 5000);
        expect([fault, problems.length > 0]).toEqual([fault, saboteur.hasThrown]);
        // A field may serve both the route and the rest.
        expect(problems.length).toBeLessThanOrEqual(2);
        expect(problems).toEqual([...new Set(problems)]);
      }
      const survey = new Saboteur();
      await attempt(survey);
      expect(survey.uses.size).toBeGreaterThan(15);
      for (const fault of survey.uses) await attempt(new Saboteur(fault));
    },
    180_000,
  );

  test.each(['add', 'bind', 'record'])(
    'a foreign instrument whose %s throws costs only its own measurement',
    async (method) => {
      const printing = jest.spyOn(console, 'warn').mockImplementation(() => {});
      onCleanup(() => printing.mockRestore());
      const seen = { add: [] as number[], record: [] as number[] };
      const instrument = {
        add: (value) => seen.add.push(value),
        record: (value) => seen.record.push(value),
        [method]: () => JSON.parse('{'),
      };
      const meter = { createHistogram: () => instrument, createUpDownCounter: () => instrument };
      const own = require(entry.module).httpMetrics({ getMeter: () => meter });
      const origin = await serve(
        await entry.build(measured(entry.module).metrics, { routes: ROUTES, mounts: () => [own] }),
      );
      expect(await answersOf(origin)).toEqual(await bare());
      await eventually(() =>
        expect([seen.record.length, seen.add.length]).toEqual(
          method === 'record' ? [0, 8] : [4, 0],
        ),
      );
      expect(printing.mock.calls).toEqual([
        [expect.stringContaining('measuring a request failed')],
      ]);
    },
  );

  test.each(['/metrics', '/explore'])(
    'whatever throws while serving %s, nothing is thrown into the server',
    async (path) => {
      const { metrics } = measured(entry.module, { maxConcurrentScrapes: 2 });
      let saboteur = new Saboteur();
      // Hono's server prints a body's failure.
      const printing = jest.spyOn(console, 'error').mockImplementation(() => {});
      onCleanup(() => printing.mockRestore());
      const thrown: unknown[] = [];
      const watched =
        (handler) =>
        async (...args) => {
          try {
            return saboteur.unwrap(await saboteur.wrapArguments(handler)(...args));
          } catch (error) {
            thrown.push([saboteur.fault, error]);
            throw error;
          }
        };
      const { handler, fetch, explorer } = metrics;
      const pages = {
        handler: watched(handler),
        fetch: watched(fetch),
        explorer: explorer.fetch
          ? { handler: watched(explorer.handler), fetch: watched(explorer.fetch) }
          : watched(explorer),
      };
      const url =
        (await serve(await entry.build({ ...metrics, ...pages }, { routes: ROUTES }))) + path;
      expect((await request(url)).status).toBe(200);
      expect(saboteur.uses.size).toBeGreaterThan(3);
      for (const fault of [...saboteur.uses]) {
        saboteur = new Saboteur(fault);
        // A response that cannot be found or written to can only be left waiting.
        const client = new AbortController();
        await Promise.race([request(url, { signal: client.signal }).catch(() => {}), sleep(200)]);
        client.abort();
      }
      expect(thrown).toEqual([]);
      saboteur = new Saboteur();
      await eventually(async () => expect((await request(url)).status).toBe(200), 15_000);
    },
  );
});

test('the application’s own error comes out as it went in', async () => {
  const { wrapHandler, wrapFetch } = require('meterline/http').httpMetrics(new MeterProvider());
  const error = Object.defineProperty(new Error('mine'), 'digest', { get: () => JSON.parse('{') });
  const fail = () => {
    throw error;
  };
  const printing = jest.spyOn(console, 'warn').mockImplementation(() => {});
  onCleanup(() => printing.mockRestore());
  const caught = await wrapFetch(fail)(new Request('http://localhost/')).catch((given) => given);
  expect(caught === error).toBe(true);
  expect(() => wrapHandler(fail)({}, {})).toThrow('mine');
});

test('a client that leaves a scrape is no error for the server', async () => {
  const { metrics } = measured('meterline/http');
  const request = new Request('http://localhost/', { signal: AbortSignal.abort() });
  expect((await metrics.fetch(request)).status).toBe(503);
});

test('with no file descriptor left the explorer fails with a status, and then recovers', async () => {
  const output = await runScript(`
    const { closeSync, openSync } = require('node:fs');
    const http = require('node:http');
    const problems = [];
    const metrics = require('meterline/http').createMetrics({ onError: ({ message }) => problems.push(message) });
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    const server = http.createServer((request, response) =>
      request.url === '/' ? response.end() : (request.url === '/metrics' ? metrics : metrics.explorer).handler(request, response));
    const get = (path) => new Promise((resolve) =>
      http.get({ host: '127.0.0.1', port: server.address().port, path, agent, headers: { 'accept-encoding': 'gzip' } },
        (response) => response.resume().on('end', () => resolve(response.statusCode))));
    server.listen(0, '127.0.0.1', async () => {
      require('node:child_process').execFileSync('prlimit', ['--nofile=200:200', '--pid=' + process.pid]);
      await get('/');
      const held = [];
      try { for (;;) held.push(openSync('/dev/null')); } catch {}
      const statuses = [await get('/explore'), await get('/explore'), await get('/metrics')];
      held.forEach((descriptor) => closeSync(descriptor));
      console.log(JSON.stringify([...statuses, await get('/explore'), problems]));
      agent.destroy();
      server.close();
    });`);
  expect(JSON.parse(output)).toEqual([500, 500, 200, 200, [expect.stringContaining('EMFILE')]]);
});
