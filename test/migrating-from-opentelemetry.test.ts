// Follows the migration page and the readers' page, with the code that they show.
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { installTool } from '../scripts/tools';
import { freePort, request } from './support/http';
import { runTool } from './support/judges';
import { ROOT, start } from './support/processes';
import { configFor, startPrometheus } from './support/prometheus';
import { totalOf } from './support/samples';
import { ACCEPT, SPAN } from './support/setup';
import { projectWith, snippetOf, snippetsOf, startSnippet } from './support/snippets';
import { eventually } from './support/waiting';

const PAGE = 'docs/migrating-from-opentelemetry.md';

/** Nothing leaves the process. If NodeSDK made a metric reader of its own, that would print. */
const ENVIRONMENT = {
  OTEL_NODE_RESOURCE_DETECTORS: 'none',
  OTEL_TRACES_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
  OTEL_METRICS_EXPORTER: 'console',
  OTEL_LOG_LEVEL: 'warn',
  OTEL_BSP_SCHEDULE_DELAY: '3600000',
};

/** The service's own options, which the page says may stay as they are. */
const OTHER_OPTIONS = `
  views: [{
    meterName: 'shop',
    attributesProcessors: [require('meterline').createDenyListAttributesProcessor(['user.id'])],
  }],
  instrumentations: [
    new (require('@opentelemetry/instrumentation-http').HttpInstrumentation)(),
    new (require('@opentelemetry/instrumentation-runtime-node').RuntimeNodeInstrumentation)(),
  ],`;
const HOST_METRICS = `new (require('@opentelemetry/host-metrics').HostMetrics)().start();`;

/** Goes into the page's configuration: a late detector, and exporters that print at shutdown. */
const PRINTING = `
  resourceDetectors: [
    require('@opentelemetry/resources').processDetector,
    { detect: () => ({ attributes: { zone: require('node:timers/promises').setTimeout(50, 'b') } }) },
  ],
  spanProcessors: [batchOfSpans(printer('spans'))],
  logRecordProcessors: [
    new (require('@opentelemetry/sdk-logs').BatchLogRecordProcessor)({
      exporter: printer('logs'),
      scheduledDelayMillis: 3600000,
    }),
  ],`;
const PRINTER = `
  function printer(signal) {
    const print = (data, done) => {
      console.log(signal, JSON.stringify([data].flat()[0].resource.attributes));
      done({ code: 0 });
    };
    return { export: print, forceFlush: async () => {}, shutdown: async () => {} };
  }
  function batchOfSpans(exporter) {
    const { BatchSpanProcessor } = require('@opentelemetry/sdk-trace');
    return new BatchSpanProcessor({ exporter, scheduledDelayMillis: 3600000 });
  }`;

/** Writes a project that has the given line of the official SDK. The third needs a newer Node. */
function projectOn(sdk: number, files: Record<string, string>) {
  const folder = projectWith(files);
  if (sdk === 3)
    symlinkSync(join(installTool('otel3').folder, 'node_modules'), join(folder, 'node_modules'));
  const node = sdk === 3 ? installTool('node26').program : process.execPath;
  const run = (file: string, env = {}) =>
    start(node, ['--import', 'tsx', join(folder, file)], { ...ENVIRONMENT, ...env });
  return { folder, run };
}

beforeAll(() => ['otel3', 'node26', 'typescript7'].forEach(installTool), 600_000);

/** What marks the page's block for each of the two steps. */
const WITH_CLASS = ['new NodeSDK(', 'startNodeSdk(NodeSDK'];
const WITH_FUNCTION = ['sdk = startNodeSdk({', 'startNodeSdk(startOfficialSdk'];

async function startService(sdk: number, marker: string) {
  const port = await freePort();
  const telemetry = snippetOf(PAGE, marker, {
    "host: '0.0.0.0', port: 9464": `host: '127.0.0.1', port: ${port}`,
    'metricReaders:': `${OTHER_OPTIONS} ${PRINTING} metricReaders:`,
    'void exporter.listen': `${HOST_METRICS} void exporter.listen`,
    '[exporter]': `[exporter, new (require('meterline').PeriodicReader)({ exporter: printer('metrics'), exportIntervalMillis: 3600000 })]`,
  });
  const code = readFileSync(join(ROOT, 'test/fixtures/node-sdk-service.ts'), 'utf8');
  const service = projectOn(sdk, {
    'telemetry.ts': telemetry + PRINTER,
    'service.ts': sdk === 3 ? code.replace('/api-logs', '/api') : code,
  }).run('service.ts');
  const [, origin] = await service.printed(/serving (\S+)\n/);
  const headers = { traceparent: `00-${SPAN.traceId}-${SPAN.spanId}-01` };
  for (let i = 0; i < 3; i++) await request(origin, { method: 'POST', headers });
  return { service, url: `http://127.0.0.1:${port}/metrics` };
}

test.each([
  [2, 'NodeSDK', WITH_CLASS],
  [3, 'NodeSDK', WITH_CLASS],
  [3, 'startNodeSdk', WITH_FUNCTION],
])(
  'SDK %d, %s: both steps serve Prometheus with its resource and views, and flush on SIGTERM',
  async (sdk, _, markers) => {
    const steps = await Promise.all(markers.map((marker) => startService(sdk, marker)));
    const jobs = JSON.parse(configFor({ 1: steps[0].url, 2: steps[1].url }));
    const { query, value } = await startPrometheus(
      JSON.stringify({ ...jobs, global: { scrape_interval: '2s' } }),
    );

    for (const job of ['job="1"', 'job="2"']) {
      await eventually(async () => {
        expect(await value(`target_info{${job},service_name="shop",zone="b"}`)).toBe(1);
        expect(await value(`orders_total{${job},plan="pro",user_id=""}`)).toBe(3);
        const requests = `http_server_request_duration_seconds_count{${job},http_request_method="POST"}`;
        expect(await value(requests)).toBe(3);
        for (const name of ['v8js_memory_heap_used_bytes', 'process_cpu_time_seconds_total'])
          expect(await value(`sum(${name}{${job}})`)).toBeGreaterThan(0);
      });
      // On a loaded machine the host's callback may miss a scrape. Any other failure is printed.
      expect(await query(`meterline_errors_total{${job},cause!="callback"} > 0`)).toEqual([]);
    }
    const { text } = await request(steps[1].url, { headers: { accept: ACCEPT.openMetrics } });
    expect(text).toMatch(new RegExp(`^orders_total.* # \\{.*trace_id="${SPAN.traceId}"`, 'm'));

    for (const { service } of steps) {
      service.child.kill('SIGTERM');
      const { code, output } = await service.ended();
      const [first, ...lines] = output
        .trim()
        .split('\n')
        .filter((line) => !/timed out|host-metrics is deprecated/.test(line));
      expect(first).toMatch(/^serving /);
      const resource = lines[0].slice(lines[0].indexOf(' ') + 1);
      expect([...new Set(lines)].sort()).toEqual(
        ['logs', 'metrics', 'spans'].map((signal) => `${signal} ${resource}`),
      );
      expect([code, JSON.parse(resource)]).toMatchObject([
        0,
        { 'service.name': 'shop', zone: 'b' },
      ]);
    }
  },
  120_000,
);

test('the page compiles against SDK 3, whose options are still checked', () => {
  const mistake = `// @ts-expect-error not an option of the official function
    startNodeSdk(startOfficialSdk, { serviceName: 'shop', metricReaders: [] });`;
  const blocks = [...snippetsOf(PAGE), snippetOf(PAGE, WITH_FUNCTION[1]) + mistake];
  // A user has one copy of the API, so our declarations must see this one too.
  const paths = { '@opentelemetry/api': ['./node_modules/@opentelemetry/api/dist/index.d.cts'] };
  const { folder } = projectOn(3, {
    ...Object.fromEntries(blocks.map((code, i) => [`${i}.mts`, code])),
    'tsconfig.json': JSON.stringify({
      compilerOptions: { skipLibCheck: true, noEmit: true, paths },
    }),
  });
  const tsc = installTool('typescript7').program;
  expect(runTool(process.execPath, [tsc, '-p', folder])).toMatchObject({ status: 0, stdout: '' });
});

test('with OTEL_CONFIG_FILE, the file’s provider stays the global one, and meterline says so', async () => {
  const { folder, run } = projectOn(3, {
    'otel.yaml': `{ file_format: '1.0', meter_provider: { readers: [{ periodic: { exporter: { console: {} } } }] } }`,
    'main.ts': `
      const { ManualReader, startNodeSdk } = require('meterline');
      const official = require('@opentelemetry/sdk-node').startNodeSdk;
      const { shutdown } = startNodeSdk(official, { metricReaders: [new ManualReader()] });
      require('@opentelemetry/api').metrics.getMeter('shop').createCounter('orders').add(1);
      void shutdown();`,
  });
  const { output } = await run('main.ts', { OTEL_CONFIG_FILE: join(folder, 'otel.yaml') }).ended();
  expect(output).toMatch(/ignores metricReaders when OTEL_CONFIG_FILE[^]*name: 'orders'/);
});

test.each([2, 3])(
  'SDK %d: without NodeSDK, a script serves its metrics and then ends',
  async (sdk) => {
    const port = await freePort();
    const script = snippetOf(PAGE, 'unref: true', {
      "host: '0.0.0.0', port: 9464": `host: '127.0.0.1', port: ${port}`,
    });
    const scrape = `console.log(await (await fetch('http://127.0.0.1:${port}/metrics')).text());`;
    const { code, output } = await projectOn(sdk, { 'main.mts': script + scrape })
      .run('main.mts')
      .ended();
    expect([code, totalOf(output, 'orders_total')]).toEqual([0, 1]);
  },
);

test.each([2, 3])(
  'SDK %d: requests counted twice get one warning, and the page’s view is the remedy',
  async (sdk) => {
    const program = `
    const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const { ManualReader, MeterProvider, PrometheusExporter } = require('meterline');
    const { httpMetrics } = require('meterline/express');
    const instrumentation = new HttpInstrumentation();
    const express = require('express');

    async function run(views, { usesMiddleware = true, Reader = PrometheusExporter } = {}) {
      const [reader, problems] = [new Reader(), []];
      const onError = (error) => problems.push(error.message);
      const provider = new MeterProvider({ readers: [reader], views, onError });
      instrumentation.setMeterProvider(provider);
      const middleware = httpMetrics(provider);
      const app = usesMiddleware ? express().use(middleware) : express();
      const server = app.listen(0, '127.0.0.1');
      await require('node:events').once(server, 'listening');
      await fetch('http://127.0.0.1:' + server.address().port);
      await new Promise((resolve) => server.close(resolve));
      await (reader.text?.() ?? reader.collect());
      return { problems, body: await reader.text?.() };
    }
    (async () => {
      const results = [await run([]), await run([countOnce]), await run([], { usesMiddleware: false })];
      console.log(JSON.stringify([...results, await run([], { Reader: ManualReader })]));
    })();`;
    const project = projectOn(sdk, { 'main.ts': snippetOf(PAGE, 'countOnce') + program });
    const { output } = await project.run('main.ts').ended();
    const [twice, remedied, unused, pushed] = JSON.parse(output);
    const summary = ({ body, problems }) => [
      totalOf(body, 'http_server_request_duration_seconds_count'),
      totalOf(body, 'meterline_errors_total'),
      problems,
    ];
    const warning = [
      expect.stringMatching(/counted twice.*meterline\/express.*AggregationType.DROP/),
    ];
    expect([twice, remedied, unused].map(summary)).toEqual([
      [2, 0, warning],
      [1, 0, []],
      [1, 0, []],
    ]);
    expect(pushed.problems).toEqual(warning);
  },
);

test.each([
  ['NodeSDK', 'trace.setGlobalTracerProvider(new old.ProxyTracerProvider())'],
  ['startNodeSdk', 'diag.setLogger(new old.DiagConsoleLogger(), old.DiagLogLevel.NONE)'],
])('%s after an older API’s %s: instrumentations record, with one warning', async (name, call) => {
  const oldApi = join(ROOT, 'node_modules/@opentelemetry/api');
  const folder = projectWith({
    'package.json': '{}',
    'main.js': `
      const old = require(${JSON.stringify(oldApi)});
      old.${call};
      const { getMeter, PrometheusExporter, startNodeSdk } = require('meterline');
      const { RuntimeNodeInstrumentation } = require('@opentelemetry/instrumentation-runtime-node');
      const exporter = new PrometheusExporter();
      const { shutdown } = startNodeSdk(require('@opentelemetry/sdk-node').${name}, {
        metricReaders: [exporter],
        instrumentations: [new RuntimeNodeInstrumentation()],
      });
      getMeter('shop').createCounter('orders').add(1);
      old.metrics.getMeter('dependency').createCounter('jobs').add(2);
      exporter.text().then(console.log).then(shutdown);`,
  });
  // A copy, so that meterline finds the application's API, as it does once installed.
  const modules = join(folder, 'node_modules');
  mkdirSync(modules);
  for (const part of ['dist', 'package.json'])
    cpSync(join(ROOT, part), join(modules, 'meterline', part), { recursive: true });
  const official = join(installTool('otel3').folder, 'node_modules/@opentelemetry');
  symlinkSync(official, join(modules, '@opentelemetry'));
  const node = installTool('node26').program;
  const { code, output } = await start(node, [join(folder, 'main.js')], ENVIRONMENT).ended();
  expect([code, totalOf(output, 'orders_total'), totalOf(output, 'jobs_total')]).toEqual([0, 1, 2]);
  expect(totalOf(output, 'v8js_memory_heap_used_bytes')).toBeGreaterThan(0);
  const [older, newer] = [oldApi, join(official, 'api')].map(
    (api) => JSON.parse(readFileSync(join(api, 'package.json'), 'utf8')).version,
  );
  expect(output.match(/^meterline: .*/gm)).toEqual([expect.stringMatching(`${older}.*${newer}`)]);
});

test('the migration page has no block that these tests do not run', () => {
  expect(snippetsOf(PAGE)).toHaveLength(6);
});

test.each([
  ['new ManualReader', /^1 \[\]\n$/],
  ['LastWords', /"name":"orders".*"value":1/],
])('the readers’ page: %s prints what it says', async (marker, printed) => {
  expect(await startSnippet('docs/readers.md', marker).ended()).toEqual({
    code: 0,
    output: expect.stringMatching(printed),
  });
});
