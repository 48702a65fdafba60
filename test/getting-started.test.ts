// Follows the walk-through and the production page, with the code and configuration that they show.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './support/cleanup';
import { freePort, request } from './support/http';
import { judgedTest } from './support/judges';
import { startPrometheus } from './support/prometheus';
import { snippetsOf, startSnippet } from './support/snippets';
import { eventually } from './support/waiting';

const WALK_THROUGH = 'docs/getting-started.md';
const PRODUCTION = 'docs/production.md';

async function startService(page: string, marker: string, { replace = {}, env = {} } = {}) {
  const port = await freePort();
  const service = startSnippet(page, marker, {
    replace: { 'listen(3000)': `listen(${port}, '127.0.0.1')`, ...replace },
    env,
  });
  const origin = `http://127.0.0.1:${port}`;
  await eventually(() => request(`${origin}/metrics`));
  return { service, origin };
}

judgedTest('the walk-through ends in its graphs and a firing alert', async () => {
  const { origin } = await startService(WALK_THROUGH, 'createMetrics');
  const order = (product: string) => request(`${origin}/orders/${product}`, { method: 'POST' });
  const [config, alerts] = snippetsOf(WALK_THROUGH, ['yaml']);
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'alerts.yml'), alerts.replace('for: 15s', 'for: 1s'));
  const prometheus = await startPrometheus(
    config.replaceAll('5s', '500ms').replace('localhost:3000', new URL(origin).host),
    { folder },
  );

  const queries = snippetsOf(WALK_THROUGH, ['promql']);
  expect(queries).toHaveLength(2);
  await eventually(async () => {
    await order('tea');
    for (const query of queries) expect(await prometheus.value(query)).toBeGreaterThan(0);
  });
  expect(await prometheus.query('ALERTS')).toEqual([]);
  await eventually(async () => {
    await order('cake');
    expect(await prometheus.value('ALERTS{alertname="ShopIsFailing",alertstate="firing"}')).toBe(1);
  });
});

test('in production, metrics have a port of their own, and SIGTERM ends the service', async () => {
  const port = await freePort();
  const { service, origin } = await startService(PRODUCTION, 'internal', {
    replace: { 'listen(9464)': `listen(${port}, '127.0.0.1')` },
  });
  await request(`${origin}/health`);
  const { text } = await eventually(() => request(`http://127.0.0.1:${port}/metrics`));
  expect(text.match(/^http_server_request_duration_seconds_count.*/gm)).toEqual([
    expect.stringContaining('status_code="404"'),
  ]);
  service.child.kill('SIGTERM');
  expect(await service.ended()).toEqual({ code: 0, output: '' });
});

test("the production page's guard covers the scrape and the explorer", async () => {
  const { origin } = await startService(PRODUCTION, 'METRICS_TOKEN', {
    env: { METRICS_TOKEN: 'secret' },
  });
  for (const path of ['/metrics', '/metrics/explore']) {
    const answers = [undefined, 'metrics:wrong', 'metrics:secret'].map((auth) =>
      request(origin + path, { auth }),
    );
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([401, 401, 200]);
  }
});
