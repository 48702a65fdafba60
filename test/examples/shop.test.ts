import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/cleanup';
import { request } from '../support/http';
import {
  judgedTest,
  makeCertificate,
  promtoolCheck,
  pythonParse,
  runTool,
} from '../support/judges';
import { startExample } from '../support/processes';
import { KIT, kitConfig, kitFile, startPrometheus } from '../support/prometheus';
import { totalOf } from '../support/samples';
import { withExporter } from '../support/setup';
import { eventually } from '../support/waiting';

async function openShop(flags: string[] = [], args: string[] = []) {
  const [, origin] = await startExample([...flags, 'examples/shop/server.ts', ...args], {
    PORT: '0',
  }).printed(/curl (http:\S+)\/metrics/);
  return origin;
}

test('the shop prints its curl command and has a counter, a gauge and a histogram at once', async () => {
  const { text } = await request(`${await openShop()}/metrics`);
  expect(text.match(/^# TYPE shop_.*/gm)).toEqual([
    '# TYPE shop_orders_total counter',
    '# TYPE shop_order_value histogram',
    '# TYPE shop_stock gauge',
  ]);
  expect(totalOf(text, 'shop_stock')).toBe(45);
});

judgedTest(
  'Prometheus scrapes the shop with the shipped configuration, and every dashboard query has data',
  async () => {
    // A limit is what a container would have.
    const origin = await openShop(
      ['--import', 'data:text/javascript,process.constrainedMemory=()=>2**32'],
      ['--trouble', 'dependency'],
    );
    const prometheus = await startPrometheus(kitConfig('prometheus.yml', origin));
    for (let i = 0; i < 7; i++)
      await request(`${origin}/products/teapot/orders`, { method: 'POST' });

    const { text } = await request(`${origin}/metrics`);
    // prom-client's usual names break a few of promtool's naming rules; ours break none.
    expect(
      promtoolCheck(text)
        .split('\n')
        .filter((advice) => !/^(nodejs_|$)/.test(advice)),
    ).toEqual([]);
    expect(pythonParse('text', text).map(({ name }) => name)).toContain('shop_orders');

    await eventually(async () => {
      const route =
        'http_server_request_duration_seconds_count{http_route="/products/:product/orders"';
      const queries = [
        'sum(shop_orders_total)',
        'shop_stock{product="teapot"}',
        'shop_order_value_sum',
        `${route},http_response_status_code="409"}`,
        'sum(http_server_request_duration_seconds_count)',
      ];
      expect(await Promise.all(queries.map(prometheus.value))).toEqual([5, 0, 160, 2, 7]);
    });

    const { panels, templating } = JSON.parse(readFileSync(join(KIT, 'dashboard.json'), 'utf8'));
    const [, metric, label] = /label_values\((\w+), (\w+)\)/.exec(templating.list[1].query)!;
    expect(await prometheus.api(`label/${label}/values`, { 'match[]': metric })).toEqual(['shop']);
    const queries = panels.flatMap(({ targets }) =>
      targets.map(({ expr }) =>
        expr.replaceAll('$job', 'shop').replaceAll('$__rate_interval', '1m'),
      ),
    );
    const recorded = readFileSync(join(KIT, 'rules.yml'), 'utf8').match(/(?<=record: )\S+/g)!;
    expect([queries.length, recorded.length]).toEqual([21, 9]);
    // These two have a series only while a request hangs or fails, which test/incidents stages.
    const isUsual = (query: string) => !/oldest_request_age|http_server_failures/.test(query);
    for (const query of [...queries, ...recorded].filter(isUsual)) {
      await eventually(async () => {
        await request(`${origin}/recommendations`);
        expect([
          query,
          (await prometheus.query(query)).some(({ value }) => Number.isFinite(Number(value[1]))),
        ]).toEqual([query, true]);
      }, 10_000);
    }
  },
);

judgedTest('the rules pass their tests', () => {
  expect(runTool('promtool', ['test', 'rules', 'rules.test.yml'], { cwd: KIT })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('SUCCESS'),
  });
});

judgedTest('the dashboard counts requests once, whichever scopes measure them', () => {
  const { panels } = JSON.parse(readFileSync(join(KIT, 'dashboard.json'), 'utf8'));
  const queries: string[] = panels
    .flatMap(({ targets }) => targets.map(({ expr }) => expr))
    .filter((expr) => /http_server_(request_duration|active)/.test(expr));
  // The first scope of each case has these figures. The rest see only slow failures.
  const expected = [2, 0.5, 0.5, 0.99, 3];
  const seriesOf = (scope: string, i: number) =>
    [
      ['request_duration_seconds_count', '', i ? '0x10' : '0+60x10'],
      ['request_duration_seconds_count', 'http_response_status_code="500",', '0+60x10'],
      ['request_duration_seconds_bucket', 'le="1.0",', i ? '0x10' : '0+120x10'],
      ['request_duration_seconds_bucket', 'le="+Inf",', '0+120x10'],
      ['active_requests', '', '3+0x10'],
    ].map(([name, labels, values]) => ({
      series: `http_server_${name}{job="a",instance="a",${labels}otel_scope_name="${scope}"}`,
      values,
    }));
  const official = '@opentelemetry/instrumentation-http';
  const cases = [['meterline/hono', '@hono/otel', official], [official, 'own'], ['own'], ['']];
  const tests = cases.map((scopes) => ({
    interval: '1m',
    input_series: scopes.flatMap(seriesOf),
    promql_expr_test: queries.map((query, i) => ({
      expr: `round(100 * sum(${query.replaceAll('$job', 'a').replaceAll('$__rate_interval', '5m')}))`,
      eval_time: '10m',
      exp_samples: [{ labels: '{}', value: Math.round(100 * expected[i]) }],
    })),
  }));
  const file = join(temporaryFolder(), 'dashboard.test.yml');
  writeFileSync(file, JSON.stringify({ tests }));
  expect(queries).toHaveLength(expected.length);
  expect(runTool('promtool', ['test', 'rules', file])).toMatchObject({ status: 0 });
});

const SECURED = {
  'auth.yml'(folder: string) {
    writeFileSync(join(folder, 'token'), 'secret');
    return { authorize: ({ headers }) => headers.authorization === 'Bearer secret' };
  },
  'tls.yml'(folder: string) {
    const [server, client] = ['ca', 'client'].map((name) => makeCertificate(folder, name));
    return {
      tls: {
        cert: readFileSync(server.cert),
        key: readFileSync(server.key),
        ca: readFileSync(client.cert),
        requestCert: true,
      },
    };
  },
  'native-histograms.yml': () => ({}),
};

judgedTest.each(Object.keys(SECURED))(
  'promtool accepts %s, and Prometheus scrapes with it',
  async (file) => {
    const folder = temporaryFolder();
    const { exporter, meter } = withExporter();
    meter.createCounter('orders').add(3);
    const { url } = await exporter.listen({ host: '127.0.0.1', port: 0, ...SECURED[file](folder) });
    for (const name of [file, 'rules.yml']) writeFileSync(join(folder, name), kitFile(name));
    expect(runTool('promtool', ['check', 'config', join(folder, file)])).toMatchObject({
      status: 0,
    });
    const prometheus = await startPrometheus(kitConfig(file, url), {
      folder,
      features: file.startsWith('native') ? 'native-histograms' : '',
    });
    expect(await prometheus.value('orders_total')).toBe(3);
  },
);
