import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT, runScript, start } from './support/processes';
import { samplesOf, totalOf } from './support/samples';

const PRELUDE = `
  const { setTimeout: sleep } = require('node:timers/promises');
  const block = (millis) => { for (const end = Date.now() + millis; Date.now() < end; ); };
  const open = () => {
    const { MeterProvider, PrometheusExporter } = require('meterline');
    const { processMetrics } = require('meterline/prom-client');
    const exporter = new PrometheusExporter({ metricProducers: [processMetrics()] });
    const provider = new MeterProvider({ readers: [exporter] });
    return { provider, text: () => exporter.text() };
  };`;

const scriptOf = (body: string) =>
  `${PRELUDE} (async () => { ${body} })().then((result) => console.log(JSON.stringify(result)));`;

/** Each script must end by itself. */
const inProcess = async (body: string) => JSON.parse(await runScript(scriptOf(body)));

const blocked = (body: string) => totalOf(body, 'nodejs_eventloop_blocked_seconds_total')!;
const lag = (body: string, statistic = '') =>
  totalOf(body, `nodejs_eventloop_lag${statistic}_seconds`)!;
const timeIn = (body: string, state: string) =>
  totalOf(body, 'nodejs_eventloop_time_seconds_total', { nodejs_eventloop_state: state })!;

const BLOCKS = `
  const reader = open();
  await sleep(50);
  block(400);
  const bodies = [await reader.text()];
  await sleep(1500);
  bodies.push(await reader.text());
  block(300);
  await sleep(30);
  return [...bodies, await reader.text()];`;

function expectBlocks([unfinished, rested, again]: [string, string, string]) {
  expect(blocked(unfinished)).toBeGreaterThan(0.37);
  expect(lag(unfinished)).toBeGreaterThan(0.37);
  expect(blocked(rested)).toBeGreaterThanOrEqual(blocked(unfinished));
  expect(blocked(again) - blocked(rested)).toBeGreaterThan(0.27);
  // Sleep is no block, and gives many samples of no lag beside the block's one.
  expect(blocked(rested)).toBeLessThan(1.5);
  expect(lag(rested, '_max')).toBeGreaterThan(0.37);
  expect(lag(rested, '_mean')).toBeLessThan(lag(rested, '_max') / 10);
  expect(lag(rested)).toBeLessThan(0.37);
}

test.each([
  ['the main thread', scriptOf(BLOCKS)],
  [
    'a worker thread',
    `new (require('node:worker_threads').Worker)(${JSON.stringify(scriptOf(BLOCKS))}, { eval: true })`,
  ],
])('blocks count, also before their turn ends, in %s', async (_, script) => {
  const bodies = JSON.parse(await runScript(script));
  expectBlocks(bodies);
  expect(timeIn(bodies[2], 'active')).toBeGreaterThan(0.69);
  expect(timeIn(bodies[2], 'idle')).toBeGreaterThan(1);
});

test.each([
  ['bun', ['-e']],
  ['deno', ['eval', '--ext=cjs']],
])(
  'on %s a timer finds the blocks, and what it cannot tell is absent',
  async (name, args) => {
    const program = execFileSync(process.execPath, [join(ROOT, 'scripts/tools.js'), name]);
    const env = { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
    const { output } = await start(
      String(program).trim(),
      [...args, scriptOf(BLOCKS)],
      env,
    ).ended();
    expectBlocks(JSON.parse(output));
    expect(output).not.toMatch(/nodejs_eventloop_time|old_generation_limit/);
    expect(output.includes('nodejs_heap_size_limit_bytes')).toBe(name === 'deno');
  },
  120_000,
);

test('an idle process is not woken, and shows no resource of ours', async () => {
  const { callbacks, body } = await inProcess(`
    const reader = open();
    await sleep(50);
    let callbacks = 0;
    require('node:async_hooks').createHook({ init: (_, type) => /Immediate|Timeout/.test(type) && callbacks++ }).enable();
    await sleep(1000);
    return { callbacks, body: await reader.text() };`);
  expect(callbacks).toBeLessThan(10);
  expect(body).toContain('nodejs_active_resources_total');
  expect(body).not.toContain('type="Immediate"');
  expect(lag(body, '_p50')).toBe(0);
});

test("the application's immediates show", async () => {
  const body = await inProcess(`
    const reader = open();
    await reader.text();
    await sleep(20);
    setImmediate(() => {});
    return reader.text();`);
  expect(totalOf(body, 'nodejs_active_resources', { type: 'Immediate' })).toBe(1);
});

test('the work that first wakes the process is not start-up', async () => {
  const body = await inProcess(`
    const reader = open();
    await new Promise((resolve) => require('node:child_process').execFile(process.execPath, ['-v'], resolve));
    block(300);
    return reader.text();`);
  expect(blocked(body)).toBeGreaterThan(0.29);
});

test('short turns are active time and lag, but no block', async () => {
  const body = await inProcess(`
    const reader = open();
    await sleep(20);
    for (let i = 0; i < 40; i++) { await new Promise(setImmediate); block(30); }
    return reader.text();`);
  expect(timeIn(body, 'active')).toBeGreaterThan(1.1);
  expect(lag(body, '_p50')).toBeGreaterThan(0.008);
  expect(blocked(body)).toBeLessThan(timeIn(body, 'active') / 2);
});

test('a long scrape is no block', async () => {
  const [before, after] = await inProcess(`
    const reader = open();
    const meter = reader.provider.getMeter('app');
    for (let i = 0; i < 100; i++) {
      const histogram = meter.createHistogram('h' + i);
      for (let id = 0; id < 100; id++) histogram.record(id, { id });
    }
    await sleep(20);
    const own = async () => (await reader.text()).match(/^nodejs_eventloop.*\\n/gm).join('');
    const before = await own();
    for (let i = 0; i < 20; i++) await reader.text();
    return [before, await own()];`);
  const active = timeIn(after, 'active') - timeIn(before, 'active');
  expect(blocked(after) - blocked(before)).toBeLessThan(active / 2);
});

test.each([
  ['CommonJS', 'commonjs', 'block(1000);'],
  ['an ES module', 'module', 'block(1000);'],
  [
    'top-level await',
    'module',
    `await sleep(20); block(1000); await sleep(20);
    const server = require('node:net').createServer().listen(0, '127.0.0.1');
    await new Promise((resolve) => server.on('listening', resolve));
    block(1000);
    server.close();`,
  ],
])('a slow start in %s is left out', async (_, type, startUp) => {
  const imports = `import { createRequire } from 'node:module'; const require = createRequire(process.cwd() + '/');`;
  const script = `${type === 'module' ? imports : ''} ${PRELUDE}
    const reader = open();
    ${startUp}
    sleep(30).then(reader.text).then(console.log);`;
  const body = await runScript(script, [`--input-type=${type}`]);
  expect(blocked(body)).toBeLessThan(0.9);
  expect(lag(body, '_max')).toBeLessThan(0.9);
});

test('the total falls neither when a server listens nor from one reader to the next', async () => {
  const totals = (
    await inProcess(`
    const first = open();
    await sleep(20);
    block(200);
    const bodies = [await first.text()];
    await new Promise((resolve) => require('node:net').createServer().listen(0, '127.0.0.1', function () { this.close(resolve); }));
    bodies.push(await first.text());
    await first.provider.shutdown();
    return [...bodies, await open().text()];`)
  ).map(blocked);
  expect(totals[0]).toBeGreaterThan(0.19);
  expect(totals).toEqual([...totals].sort((a, b) => a - b));
});

test('no subscriber is left after shutdown', async () => {
  const states = await inProcess(`
    const listens = require('node:diagnostics_channel').channel('tracing:net.server.listen:asyncEnd');
    const { provider } = open();
    const before = listens.hasSubscribers;
    await provider.shutdown();
    return [before, listens.hasSubscribers];`);
  expect(states).toEqual([true, false]);
});

describe.each([
  [
    'sinon',
    `const clock = require('@sinonjs/fake-timers').install({ toFake: ['setTimeout', 'setImmediate', 'clearImmediate'] });`,
  ],
  [
    'node:test',
    `const clock = require('node:test').mock.timers; clock.enable({ apis: ['setTimeout', 'setImmediate'] });`,
  ],
])('under the fake timers of %s', (_, install) => {
  test.each([
    ['before', ''],
    ['after', `require('meterline'); require('meterline/prom-client');`],
  ])('installed %s loading, all timers can be run, and blocks count', async (_, load) => {
    const script = scriptOf(`
      const realTimeout = setTimeout;
      ${load} ${install}
      const reader = open();
      clock.runAll();
      await new Promise((resolve) => realTimeout(resolve, 50));
      clock.runAll();
      block(300);
      return reader.text();`);
    expect(blocked(JSON.parse(await runScript(script, ['--no-warnings'])))).toBeGreaterThan(0.27);
  });
});

test.each(['meterline', '@opentelemetry/sdk-metrics'])(
  "under the provider of %s, the loop's time is instrumentation-runtime-node's while it gives one",
  async (sdk) => {
    const { bodies, names } = await inProcess(`
      const { RuntimeNodeInstrumentation } = require('@opentelemetry/instrumentation-runtime-node');
      const { processMetrics } = require('meterline/prom-client');
      const exporter = new (require('meterline').PrometheusExporter)({ metricProducers: [processMetrics()] });
      const provider = new (require('${sdk}').MeterProvider)({ readers: [exporter] });
      const bodies = [await exporter.text()];
      const instrumentation = new RuntimeNodeInstrumentation();
      instrumentation.setMeterProvider(provider);
      await sleep(30);
      bodies.push(await exporter.text());
      const { scopeMetrics } = (await exporter.collect()).resourceMetrics;
      instrumentation.disable();
      return { bodies, names: scopeMetrics.flatMap(({ metrics }) => metrics.map(({ descriptor }) => descriptor.name)) };`);
    const scopesOf = (body: string) =>
      samplesOf(body, 'nodejs_eventloop_time_seconds_total', {
        nodejs_eventloop_state: 'idle',
      }).map(({ labels }) => labels.otel_scope_name);
    expect(bodies.map(scopesOf)).toEqual([
      [undefined],
      ['@opentelemetry/instrumentation-runtime-node'],
    ]);
    expect(names.filter((name: string) => /eventloop.time/.test(name))).toEqual([
      'nodejs.eventloop.time',
    ]);
  },
);
