// Runs each of the manual's snippets that has no test of its own, and checks the common tasks.
import { readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { temporaryFolder } from './support/cleanup';
import { judgedTest, makeCertificate } from './support/judges';
import { ROOT, start } from './support/processes';
import { samplesOf, totalOf } from './support/samples';
import { projectWith, snippetOf, snippetsOf } from './support/snippets';

/** These pages' own tests run them against real peers and servers. */
const TESTED_ELSEWHERE = /migrating|getting-started|production|no-code/;
const NEEDS_A_GATEWAY = /localhost:9091/;

const SNIPPETS = readdirSync(join(ROOT, 'docs'))
  .filter((file) => file.endsWith('.md') && !TESTED_ELSEWHERE.test(file))
  .flatMap((file) => snippetsOf(`docs/${file}`).map((code, i) => [file, i + 1, code] as const))
  .filter(([, , code]) => !NEEDS_A_GATEWAY.test(code));

/** Runs a snippet and `more` on free loopback ports, and expects no warning. Returns its output. */
async function run(snippet: string, more: string, cwd = temporaryFolder()) {
  const local = snippet
    .replace(/listen\((3000|9465, '127.0.0.1')\)/, "listen(0, '127.0.0.1')")
    .replace("'0.0.0.0'", "'127.0.0.1'")
    .replace(/\/tmp\/shop-metrics|\/var\/lib\/prometheus\/node-exporter/, cwd);
  const end = `process.stdout.write('', () => process.exit());`;
  const { code } = transformSync([local, more, end].join('\n'), { loader: 'ts' });
  const port = { OTEL_EXPORTER_PROMETHEUS_PORT: '0' };
  const main = join(projectWith({ 'main.mjs': code.replace('9464', '0') }), 'main.mjs');
  const ended = await start(process.execPath, [main], port, { cwd }).ended();
  expect(ended).toEqual({ code: 0, output: expect.not.stringContaining('meterline: ') });
  return ended.output;
}

const SCRAPE = `if (typeof metrics === 'object') await metrics.exporter.text();`;

judgedTest.each(SNIPPETS)('%s: snippet %d runs', async (_, __, code) => {
  const cwd = temporaryFolder();
  for (const name of code.includes('server.key') ? ['server', 'scrapers'] : []) {
    const { cert, key } = makeCertificate(cwd, name);
    renameSync(cert, join(cwd, `${name}.crt`));
    renameSync(key, join(cwd, `${name}.key`));
  }
  await run(code, SCRAPE, cwd);
});

/** The scrape of an Express app that uses the snippet's `metrics`, after two requests. */
const scrapeWith = (page: string, marker: string, orderSeries = 1) =>
  run(
    snippetOf(`docs/${page}.md`, marker),
    `import express from 'express';
    import { once } from 'node:events';
    const app = express().use(metrics.middleware).get(['/health', '/a'], (_, res) => res.end());
    const server = app.listen(0, '127.0.0.1');
    await once(server, 'listening');
    for (const path of ['/health', '/a']) await fetch('http://127.0.0.1:' + server.address().port + path);
    metrics.meter.createCounter('debug.calls').add(1);
    for (let id = 0; id < ${orderSeries}; id++) metrics.meter.createCounter('orders').add(1, { id });
    console.log(await metrics.exporter.text());`,
  );

const DURATION = 'http_server_request_duration_seconds';

test('health checks are left out', async () => {
  expect(totalOf(await scrapeWith('requests', '/health'), `${DURATION}_count`)).toBe(1);
});

test('a label is added to requests, or to every series', async () => {
  const toRequests = await scrapeWith('requests', 'x-mobile');
  expect(totalOf(toRequests, `${DURATION}_count`, { client: 'web' })).toBe(2);
  const toAll = await scrapeWith('endpoint', 'region');
  for (const name of ['orders_total', 'nodejs_version_info'])
    expect(samplesOf(toAll, name, { region: 'eu' })).toHaveLength(1);
});

test('a label is dropped', async () => {
  const [{ labels }] = samplesOf(await scrapeWith('views', 'url.scheme'), `${DURATION}_count`);
  expect([labels.url_scheme, labels.http_request_method]).toEqual([undefined, 'GET']);
});

test('buckets are changed', async () => {
  const buckets = samplesOf(await scrapeWith('views', 'boundaries'), `${DURATION}_bucket`);
  expect(buckets.map(({ labels }) => labels.le).join(' ')).toBe('0.01 0.1 0.3 1.0 3.0 +Inf');
});

test('a metric is dropped, and another renamed', async () => {
  const body = await scrapeWith('views', 'debug.*');
  expect([body.includes('debug'), totalOf(body, 'shop_orders_total')]).toEqual([false, 1]);
});

test('the series limit is raised', async () => {
  expect(samplesOf(await scrapeWith('limits', '50_000', 6000), 'orders_total')).toHaveLength(6000);
});
