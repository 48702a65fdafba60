import { join } from 'node:path';
import { metricsPort, requestsOf } from '../support/flag';
import { freePort, request } from '../support/http';
import { judgedTest } from '../support/judges';
import { startNode } from '../support/processes';
import { configFor, startPrometheus } from '../support/prometheus';
import { eventually } from '../support/waiting';
import { assemble, build, FLAG, once, requestsIn } from './apps';

const built = once((platform: string) => {
  const folder = assemble('nest', [platform, 'Behind a guard']);
  build('typescript/bin/tsc', ['-p', folder]);
  return folder;
});

const NOT_FOUND: [string, object][] = [
  ['On Express', { 'GET 404': 1, 'GET 404 /api/*path': 2 }],
  ['On Fastify', { 'GET 404': 3 }],
];

judgedTest.each(NOT_FOUND)('NestJS: %s', async (platform, notFound) => {
  const folder = built(platform);
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const app = startNode([join(folder, 'dist', 'main.js')], { PORT: port });
  await eventually(() => request(`${origin}/metrics`));

  for (const path of ['/api/users/1', '/api/users/2?a=1', '/api/users/x', '/api/users/13'])
    await request(origin + path);
  for (const path of ['/api/nowhere/1', '/api/nowhere/2', '/elsewhere', '/api/metrics'])
    await request(origin + path);
  await request(`${origin}/api/users/1`, { method: 'DELETE' });

  const guarded = JSON.parse(configFor({ guarded: `${origin}/api/metrics` }));
  guarded.scrape_configs[0].authorization = { credentials: 'secret' };
  for (const config of [configFor({ open: `${origin}/metrics` }), JSON.stringify(guarded)]) {
    const prometheus = await startPrometheus(config);
    expect(await requestsIn(prometheus)).toEqual({
      'GET 200 /api/users/:id': 2,
      'GET 400 /api/users/:id': 1,
      'GET 500 /api/users/:id': 1,
      'DELETE 403 /api/users/:id': 1,
      'GET 403 /api/metrics': 1,
      ...notFound,
    });
    expect(await prometheus.value('sum(http_server_active_requests)')).toBe(0);
    expect(await prometheus.value('sum(meterline_errors_total)')).toBe(0);
  }
  expect(app.output()).not.toContain('meterline:');
});

test.each(NOT_FOUND)('NestJS under the flag: %s', async (platform, notFound) => {
  const { env, scrape } = await metricsPort();
  const app = startNode([...FLAG, join(built(platform), 'dist', 'unaware.js'), platform], env);
  const [, origin] = await app.printed(/^at (\S+)$/m);

  for (const path of ['/api/users/1', '/api/users/2?a=1', '/api/users/x', '/api/users/13'])
    await request(origin + path);
  for (const path of ['/api/nowhere/1', '/api/nowhere/2', '/elsewhere'])
    await request(origin + path);
  await request(`${origin}/api/users/1`, { method: 'DELETE' });

  await eventually(async () =>
    expect(requestsOf(await scrape())).toEqual({
      'GET 200 /api/users/:id': 2,
      'GET 400 /api/users/:id': 1,
      'GET 500 /api/users/:id': 1,
      'DELETE 403 /api/users/:id': 1,
      ...notFound,
    }),
  );
  expect(app.output()).not.toContain('meterline/register:');
});
