import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { onCleanup } from '../support/cleanup';
import { metricsPort, requestsOf } from '../support/flag';
import { freePort, request } from '../support/http';
import { judgedTest } from '../support/judges';
import { startNode } from '../support/processes';
import { configFor, startPrometheus } from '../support/prometheus';
import { eventually } from '../support/waiting';
import { assemble, build, FLAG, once, programOf, requestsIn } from './apps';

const NEXT = 'next/dist/bin/next';
// Jest's NODE_ENV would confuse Next.
const ENV = { NEXT_TELEMETRY_DISABLED: '1', NODE_ENV: undefined };

async function serve(command: string, folder: string, flags: string[] = [], env = {}) {
  const port = await freePort();
  const app = startNode(
    [...flags, programOf(NEXT), command, folder, '-H', '127.0.0.1', '-p', `${port}`],
    { ...ENV, ...env },
  );
  // `next dev` ends the server that it has forked only if it is asked to.
  onCleanup(() => (app.child.kill('SIGTERM'), app.ended()));
  await app.printed(/Ready/);
  return { app, origin: `http://127.0.0.1:${port}` };
}

async function expectTraffic({ app, origin }) {
  for (const path of ['/metrics', '/users/1', '/users/2', '/fail', '/gone', '/checkout'])
    await request(origin + path);
  expect((await request(`${origin}/metrics/explore`)).text).toMatch(/^<!doctype html>/i);

  const prometheus = await startPrometheus(configFor({ next: `${origin}/metrics` }));
  expect(await requestsIn(prometheus)).toEqual({
    'GET 200 /users/[id]': 2,
    'GET 500 /fail': 1,
    'GET 307 /gone': 1,
  });
  expect(await prometheus.value('orders_total')).toBe(11);
  expect(await prometheus.value('carts')).toBe(7);
  expect(await prometheus.value('sum(http_server_active_requests)')).toBe(0);
  expect(await prometheus.value('sum(meterline_errors_total)')).toBe(0);
  expect(app.output()).not.toContain('meterline:');
  return prometheus;
}

const built = once(() => {
  const folder = assemble('next', ['Next.js']);
  expect(build(NEXT, ['build', folder], ENV)).not.toMatch(/warn/i);
  return folder;
});

judgedTest('a production build of Next.js', async () => {
  await expectTraffic(await serve('start', built()));
});

test('a production build under the flag, until a route loads createMetrics', async () => {
  const { env, scrape } = await metricsPort();
  const { app, origin } = await serve('start', built(), FLAG, { ...env, UNDER_FLAG: '1' });
  const paths =
    '/posts/1 /posts/2?a=1 /articles/3 /about /about /items/1 /items/13 /legacy/1 /api/legacy/1 /nowhere';
  for (const path of paths.split(' ')) await request(origin + path);
  await eventually(
    async () =>
      expect(requestsOf(await scrape())).toEqual({
        'GET 200 /posts/[slug]': 3,
        'GET 200 /about': 2,
        'GET 200 /items/[id]': 1,
        'GET 500 /items/[id]': 1,
        'GET 200 /legacy/[id]': 1,
        'GET 200 /api/legacy/[id]': 1,
        'GET 404 /_not-found': 1,
      }),
    5000,
  );
  expect(app.output()).not.toContain('meterline/register:');

  await request(`${origin}/users/1`);
  await app.printed(/switched off, because the application calls createMetrics/);
  await eventually(async () =>
    expect(requestsOf((await request(`${origin}/metrics`)).text)).toEqual({
      'GET 200 /users/[id]': 1,
    }),
  );
});

judgedTest('next dev, across a reload of the metrics module', async () => {
  const folder = assemble('next', ['Next.js']);
  const server = await serve('dev', folder);
  const prometheus = await expectTraffic(server);

  appendFileSync(
    join(folder, 'lib', 'metrics.ts'),
    "metrics.meter.createGauge('edited').record(1);",
  );
  await eventually(async () => expect(await prometheus.value('edited')).toBe(1));
  await request(`${server.origin}/users/3`);
  await eventually(async () =>
    expect(await requestsIn(prometheus)).toMatchObject({ 'GET 200 /users/[id]': 3 }),
  );
});
