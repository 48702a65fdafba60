import { metrics as api } from '@opentelemetry/api';
import { MeterProvider as OfficialProvider } from '@opentelemetry/sdk-metrics';
import { onCleanup } from '../support/cleanup';
import { request, serve } from '../support/http';
import { runTool } from '../support/judges';
import { ROOT, runScript } from '../support/processes';
import { configFor, startPrometheus } from '../support/prometheus';
import { totalOf } from '../support/samples';
import { eventually } from '../support/waiting';
import { ENTRIES, type Route } from './entries';
import { measured } from './measured';

const ROUTES: Route[] = [
  { path: '/jobs/:id', answer: () => ({ body: 'ok' }) },
  { path: '/metrics', answer: 'handler' },
  { path: '/explore', answer: 'explorer' },
];
const MODULES = [...new Set(ENTRIES.map(({ module }) => module))];

test('Prometheus gets a route-labelled series from every entry', async () => {
  const jobs = {};
  for (const entry of ENTRIES) {
    const { metrics } = measured(entry.module, { processMetrics: true });
    const origin = await serve(await entry.build(metrics, { routes: ROUTES, compresses: true }));
    for (const id of [1, 2]) await request(`${origin}/jobs/${id}`);
    jobs[entry.name] = `${origin}/metrics`;
  }
  const { query } = await startPrometheus(configFor(jobs));
  const expected = ENTRIES.map(({ name, module }) => [name, module, '/jobs/:id', '2']).sort();
  await eventually(async () => {
    const series = await query('http_server_request_duration_seconds_count');
    const rows = series.map(({ metric, value }) => [
      metric.job,
      metric.otel_scope_name,
      metric.http_route,
      value[1],
    ]);
    expect(rows.sort()).toEqual(expected);
  });
});

test.each(ENTRIES.filter(({ module, isWeb }) => !isWeb && module !== 'meterline/http'))(
  'on $name, the handler and explorer of every other entry still answer',
  async (host) => {
    for (const module of MODULES) {
      const { handler, explorer, meter } = measured(module).metrics;
      meter.createCounter('jobs').add(1);
      const mixed = {
        ...measured(host.module).metrics,
        handler,
        explorer: explorer.handler ?? explorer,
      };
      const origin = await serve(await host.build(mixed, { routes: ROUTES }));
      expect([module, totalOf((await request(`${origin}/metrics`)).text, 'jobs_total')]).toEqual([
        module,
        1,
      ]);
      expect((await request(`${origin}/explore`)).headers['content-type']).toContain('html');
    }
  },
);

test('no entry loads a framework, or the explorer’s page', async () => {
  const loaded = await runScript(`
    for (const entry of ${JSON.stringify(MODULES)}) require(entry).createMetrics();
    console.log(Object.keys(require.cache).join('\\n'));`);
  expect(loaded).toMatch(/dist.koa\.js/);
  expect(loaded).not.toMatch(/node_modules.(express|fastify|hono|@?koa|@opentelemetry)|dist.site/);
});

test('each entry’s hooks and handlers have its framework’s types', () => {
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2022 --types node';
  const { status, stdout } = runTool(
    process.execPath,
    [require.resolve('typescript/bin/tsc'), ...flags.split(' '), 'test/fixtures/request-types.mts'],
    { cwd: ROOT },
  );
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});

describe('global: true', () => {
  function fromAnotherCopy(module: string, options: object = {}) {
    let metrics;
    jest.isolateModules(
      () => (metrics = require(module).createMetrics({ global: true, ...options })),
    );
    return metrics;
  }

  test('every entry and copy shares one provider, which is the API’s', async () => {
    const { metrics, problems, summary } = measured('meterline/express', { global: true });
    const second = fromAnotherCopy('meterline/http', {
      route: '/jobs/:id',
      attributes: () => JSON.parse('{'),
    });
    expect(second.provider).toBe(metrics.provider);
    expect(second.exporter).toBe(metrics.exporter);
    api.getMeter('library').createCounter('jobs').add(1);
    second.meter.createCounter('jobs').add(2);
    await second.wrapFetch(() => new Response())(new Request('http://localhost/jobs/1'));
    expect(totalOf(await metrics.exporter.text(), 'jobs_total')).toBe(3);
    expect(await summary(1)).toEqual(['GET /jobs/:id 200']);
    expect((await second.explorer.fetch(new Request('http://localhost/'))).status).toBe(200);
    expect(problems).toEqual([expect.stringContaining('attributes hook threw')]);
  });

  test.each([
    ['shutdown', (metrics) => metrics.shutdown()],
    ['the provider’s shutdown', (metrics) => metrics.provider.shutdown()],
  ])('after %s the next call starts afresh', async (_, shutDown) => {
    const first = fromAnotherCopy('meterline/koa');
    await shutDown(first);
    expect(api.getMeterProvider()).not.toBe(first.provider);
    const { metrics, problems } = measured('meterline/hono', { global: true });
    await shutDown(first);
    expect(metrics.provider).not.toBe(first.provider);
    expect(api.getMeterProvider()).toBe(metrics.provider);
    expect(problems).toEqual([]);
  });

  test.each(ENTRIES)('a second copy on $name leaves the first its routes', async (entry) => {
    const { metrics, summary } = measured(entry.module, { global: true });
    const other = fromAnotherCopy(entry.module);
    const mounts = (own) => [own, other.middleware ?? other.plugin ?? other];
    const routes = [{ ...ROUTES[0], under: ['/api/:version'] }];
    await request(`${await serve(await entry.build(metrics, { routes, mounts }))}/api/1/jobs/2`);
    expect(await summary(1)).toEqual(['GET /api/:version/jobs/:id 200']);
  });

  test('another SDK’s global is reported once and left in place', async () => {
    const official = new OfficialProvider();
    api.setGlobalMeterProvider(official);
    onCleanup(() => api.disable());
    const { metrics, problems } = measured('meterline/fastify', { global: true });
    expect(fromAnotherCopy('meterline/fastify').provider).toBe(metrics.provider);
    await metrics.shutdown();
    expect(api.getMeterProvider()).toBe(official);
    expect(problems).toEqual([expect.stringContaining('another SDK')]);
  });

  test('a call without it shares nothing, and a bad one registers nothing', () => {
    const before = api.getMeterProvider();
    expect(() => measured('meterline/http', { global: true, views: [{ nope: 1 }] })).toThrow(
      'nope',
    );
    const own = measured('meterline/http').metrics;
    expect(api.getMeterProvider()).toBe(before);
    expect(measured('meterline/http', { global: true }).metrics.provider).not.toBe(own.provider);
  });
});
