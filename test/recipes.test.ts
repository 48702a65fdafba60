// Runs each file of docs/recipes.md in an Express service, with the library and server that it names.
import { once } from 'node:events';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { WebSocket } from 'ws';
import { codeBlocks } from '../scripts/code-blocks';
import { startPostgres, startRedis } from './support/databases';
import { request } from './support/http';
import { judgedTest } from './support/judges';
import { ROOT, start } from './support/processes';
import { samplesOf, totalOf } from './support/samples';
import { projectWith } from './support/snippets';
import { eventually } from './support/waiting';

const FILES: Record<string, string> = Object.fromEntries(
  codeBlocks('docs/recipes.md', 'ts').map(({ title, code }) => [title, code]),
);

/** `code` uses the recipes, and adds routes to `app`. */
async function startService(code: string, { env = {}, files = {} } = {}) {
  const cwd = projectWith({
    ...FILES,
    ...files,
    'package.json': '{ "type": "module", "version": "3.1.4", "name": "shop" }',
    'main.ts': `
      import { createServer } from 'node:http';
      import express from 'express';
      import { metrics } from './metrics.js';
      const app = express().get('/metrics', metrics.handler);
      const server = createServer(app);
      ${code}
      server.listen(0, '127.0.0.1', () => console.log('port ' + server.address().port));`,
  });
  // The folder is a package of its own, so it needs a link to import this one by name.
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules', 'meterline'));
  const service = start(process.execPath, ['--import', 'tsx', 'main.ts'], env, { cwd });
  const host = `127.0.0.1:${(await service.printed(/port (\d+)\n/))[1]}`;
  const get = (path: string, options = {}) => request(`http://${host}${path}`, options);
  return { ...service, host, get, scrape: async () => (await get('/metrics')).text };
}

const valuesBy = (label: string, body: string, name: string) =>
  Object.fromEntries(samplesOf(body, name).map(({ labels, value }) => [labels[label], value]));

judgedTest('pg: a full pool, the time of each query, and an outage', async () => {
  const { env, stop } = await startPostgres();
  const { get, scrape } = await startService(
    `import { pool, query } from './database.js';
    const locker = await pool.connect();
    await locker.query('select pg_advisory_lock(1)');
    app.get('/wait', async (_, res) => res.json(await query('wait', 'select pg_advisory_xact_lock($1)', [1])));
    app.get('/free', async (_, res) => {
      await locker.query('select pg_sleep(0.1), pg_advisory_unlock(1)');
      res.json(locker.release());
    });
    app.get('/bad', (_, res) => query('bad', 'select nothing').catch(({ code }) => res.send(code)));`,
    { env },
  );
  const poolIn = (body: string) => ({
    ...valuesBy('state', body, 'db_pool_connections'),
    waiting: totalOf(body, 'db_pool_waiting'),
  });

  const blocked = Array.from({ length: 12 }, () => get('/wait'));
  await eventually(async () =>
    expect(poolIn(await scrape())).toEqual({ idle: 0, used: 10, waiting: 3 }),
  );
  await Promise.all([get('/free'), ...blocked]);
  expect(poolIn(await scrape())).toEqual({ idle: 10, used: 0, waiting: 0 });

  expect((await get('/bad')).text).toBe('42703');
  const body = await scrape();
  const name = 'db_query_duration_seconds';
  expect(valuesBy('outcome', body, `${name}_count`)).toEqual({ ok: 12, error: 1 });
  expect(totalOf(body, `${name}_sum`, { query: 'wait' })).toBeGreaterThan(12 * 0.1);

  await stop();
  await eventually(async () =>
    expect(poolIn(await scrape())).toEqual({ idle: 0, used: 0, waiting: 0 }),
  );
  expect((await get('/bad')).text).toBe('ECONNREFUSED');
});

judgedTest('BullMQ: depth and attempts, and a scrape while Redis is down', async () => {
  const redis = await startRedis();
  const { get, scrape } = await startService(`
    import { setTimeout as sleep } from 'node:timers/promises';
    import { Queue, Worker } from 'bullmq';
    import { measureQueue, measureWorker } from './queues.js';
    const connection = { host: '127.0.0.1', port: ${redis.port} };
    const [mail, idle] = ['mail', 'idle'].map((name) => new Queue(name, { connection }));
    for (const queue of [mail, idle]) measureQueue(queue.on('error', () => {}));
    await mail.add('good', {});
    await mail.add('good', {}, { priority: 1 });
    await mail.add('bad', {}, { attempts: 3 });
    await mail.add('good', {}, { delay: 3_600_000 });
    const send = async ({ name }) => {
      await sleep(50);
      if (name === 'bad') throw new Error('refused');
    };
    app.get('/work', (_, res) => {
      measureWorker(new Worker('mail', send, { connection }).on('error', () => {}));
      res.end();
    });`);
  const depthIn = (body: string) =>
    ['waiting', 'prioritized', 'delayed', 'active'].map((state) =>
      totalOf(body, 'queue_jobs', { queue: 'mail', state }),
    );
  const attemptsIn = (body: string) =>
    valuesBy('outcome', body, 'queue_job_duration_seconds_count');

  const before = await scrape();
  expect(depthIn(before)).toEqual([2, 1, 1, 0]);
  expect(totalOf(before, 'queue_jobs', { queue: 'idle' })).toBe(0);

  await get('/work');
  await eventually(async () => {
    const body = await scrape();
    expect([depthIn(body), attemptsIn(body)]).toEqual([[0, 0, 1, 0], { completed: 2, failed: 3 }]);
    expect(totalOf(body, 'queue_job_duration_seconds_sum')).toBeGreaterThan(5 * 0.045);
  });

  redis.child.kill('SIGKILL');
  await redis.ended();
  const headers = { 'x-prometheus-scrape-timeout-seconds': '1' };
  const { status, text } = await get('/metrics', { headers });
  expect([status, samplesOf(text, 'queue_jobs'), attemptsIn(text).failed]).toEqual([200, [], 3]);
});

test('ws: open sockets, also after one is cut off; and the build’s version', async () => {
  const { host, scrape } = await startService(
    `import { WebSocketServer } from 'ws';
    import './build.js';
    import { measureSockets } from './sockets.js';
    measureSockets(new WebSocketServer({ server }));`,
    { env: { GIT_COMMIT: 'abc123' } },
  );
  const sockets = [1, 2, 3].map(() => new WebSocket(`ws://${host}`));
  await Promise.all(sockets.map((socket) => once(socket, 'open')));
  const body = await scrape();
  expect(totalOf(body, 'websocket_connections')).toBe(3);
  expect(totalOf(body, 'build_info', { version: '3.1.4', commit: 'abc123' })).toBe(1);

  sockets[0].close();
  sockets[1].terminate();
  await eventually(async () => expect(totalOf(await scrape(), 'websocket_connections')).toBe(1));
  sockets[2].close();
});

judgedTest('a costly callback: scrapes run no query, and a stale result is not shown', async () => {
  const { env } = await startPostgres();
  const withAccounts = (interval: string) =>
    startService(
      `import { pool } from './database.js';
      await pool.query("create table if not exists accounts (plan) as values ('pro'), ('pro'), ('free')");
      await import('./accounts.js');
      app.get('/sql', async (req, res) => res.json(await pool.query(req.query.text)));`,
      { env, files: { 'accounts.ts': FILES['accounts.ts'].replace('5 * 60_000', interval) } },
    );
  const shows = ({ scrape }, accounts: object) =>
    eventually(async () => expect(valuesBy('plan', await scrape(), 'accounts')).toEqual(accounts));

  const slow = await withAccounts('5 * 60_000');
  const fast = await withAccounts('250');
  await shows(slow, { pro: 2, free: 1 });
  await slow.get(`/sql?text=${encodeURIComponent("delete from accounts where plan = 'free'")}`);
  await shows(fast, { pro: 2 });
  await shows(slow, { pro: 2, free: 1 });
  expect(totalOf(await slow.scrape(), 'db_query_duration_seconds_count')).toBe(1);

  await slow.get(`/sql?text=${encodeURIComponent('drop table accounts')}`);
  await shows(fast, {});
});
