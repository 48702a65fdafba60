// The same app, with and without meterline, gives the same status, headers and bytes.
import { gzipSync } from 'node:zlib';
import { FLAG, metricsPort } from '../support/flag';
import { open, request, serve } from '../support/http';
import { start, startNode } from '../support/processes';
import { totalOf } from '../support/samples';
import { eventually } from '../support/waiting';

const { installTool } = require('../../scripts/tools');

const NAMES =
  'text json bytes sized cookies blob file stream events broken proxied redirect empty unchanged error unknown own/text own/json own/html own/body own/redirect own/events';
const REQUESTS: [string, object][] = [
  ...NAMES.split(' ').map((name): [string, object] => [name, {}]),
  ...['text', 'file', 'stream'].map((name): [string, object] => [name, { method: 'HEAD' }]),
  ['file', { headers: { range: 'bytes=3-9' } }],
  ['echo', { method: 'POST', body: 'é'.repeat(50_000), headers: { 'content-type': 'text/plain' } }],
];

const NODE_APPS = [
  ['express', 'express4'],
  ['express', 'express'],
  ['fastify', 'fastify4'],
  ['fastify', 'fastify'],
  ['koa', 'koa2'],
  ['koa', 'koa'],
  ['handler', 'node:http'],
];
const WEB_APPS = [
  ['hono', 'hono'],
  ['hono', 'hono5'],
  ['fetch', 'nothing'],
];
const WEB_SERVERS = [
  'Hono’s server',
  'Hono’s server alone',
  'Hono’s server alone, with Node’s own classes',
  'srvx',
  'srvx alone',
  'Bun',
  'Deno',
  'Deno alone',
];
const CASES = [
  ...NODE_APPS.map((app) => [...app, 'node']),
  ...WEB_SERVERS.flatMap((server) => WEB_APPS.map((app) => [...app, server])),
  ...['srvx', 'srvx alone', 'Bun', 'Deno'].map((server) => ['h3', 'h3', server]),
];

/** Neither runtime is to look for updates or send crash reports. */
const OFFLINE = { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };

function run(server: string, args: string[]) {
  if (server === 'Bun')
    return start(installTool('bun').program, ['--no-install', ...args], OFFLINE);
  if (!server.startsWith('Deno')) return start(process.execPath, args);
  return start(installTool('deno').program, ['run', '--allow-all', '--no-lock', ...args], OFFLINE);
}

async function answerOf(url: string, options: any) {
  const response = await open(url, { ...options, headers: { host: 'app', ...options.headers } });
  const chunks: Buffer[] = [];
  await new Promise((resolve) =>
    response
      .on('data', (chunk) => chunks.push(chunk))
      .on('error', () => {})
      .on('close', resolve),
  );
  const { statusCode, statusMessage, headers, complete } = response;
  const bytes = Buffer.concat(chunks).toString('latin1');
  return { statusCode, statusMessage, headers: { ...headers, date: undefined }, bytes, complete };
}

const FIXTURE = 'test/fixtures/same-response.mjs';

const serveUpstream = () =>
  serve((_, response) =>
    response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('from upstream')),
  );

const portsOf = async (child) => JSON.parse((await child.printed(/^ports (.*)$/m))[1]);

/** The first port is that of the app without meterline. */
async function expectSameAnswers(ports: number[]) {
  for (const [name, options] of REQUESTS) {
    const answers: object[] = [];
    for (const port of ports) {
      const answer = await answerOf(`http://127.0.0.1:${port}/${name}`, options).catch(
        ({ code }) => ({ code }),
      );
      answers.push({ name, options: Object.keys(options), ...answer });
    }
    for (const answer of answers.slice(1)) expect(answer).toEqual(answers[0]);
    if (name === 'json') expect(answers[0]).toMatchObject({ statusCode: 200, bytes: '{"a":1}' });
  }
}

const expectAllCounted = (scrape: () => Promise<string>) =>
  eventually(async () => {
    const text = await scrape();
    const count = (labels?) => totalOf(text, 'http_server_request_duration_seconds_count', labels);
    expect([count(), totalOf(text, 'http_server_active_requests')]).toEqual([REQUESTS.length, 0]);
    // Only the broken stream, where that can be seen.
    expect(count({ error_type: 'aborted' }) ?? 0).toBeLessThanOrEqual(1);
    expect(totalOf(text, 'process_resident_memory_bytes')).toBeGreaterThan(0);
  }, 10_000);

test.each(CASES)('%s (%s) on %s', async (app, library, server) => {
  const child = run(server, [FIXTURE, app, library, server, await serveUpstream()]);
  const ports = await portsOf(child);
  expect(ports.apps).toHaveLength(3);
  await expectSameAnswers(ports.apps);
  for (const port of ports.metrics)
    await expectAllCounted(async () => (await request(`http://127.0.0.1:${port}`)).text);
  expect(child.output()).not.toMatch(/meterline:|request\.signal/);
});

test.each([
  ...NODE_APPS.map((app) => [...app, 'node']),
  ['hono', 'hono', 'Hono’s server'],
  ['h3', 'h3', 'srvx'],
])('%s (%s) on %s, under the flag', async (app, library, server) => {
  const args = [FIXTURE, app, library, server, await serveUpstream(), 'bare'];
  const { env, scrape } = await metricsPort();
  const children = [startNode(args), startNode([...FLAG, ...args], env)];
  const ports = await Promise.all(children.map(portsOf));
  await expectSameAnswers(ports.map(({ apps }) => apps[0]));
  await expectAllCounted(scrape);
  expect(children[1].output()).not.toContain('meterline/register:');
});

test.each(['node', 'Bun', 'Deno'])(
  'on %s a program scrapes, explores and ends by itself',
  async (runtime) => {
    expect(await run(runtime, ['test/fixtures/any-runtime.mjs']).ended()).toEqual({
      code: 0,
      output: 'ok\n',
    });
  },
);
