import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { processMetrics, promClientProducer } from 'meterline/prom-client';
import { DelayWindow } from '../src/process/delay-window';
import { onCleanup } from './support/cleanup';
import { runScript, start } from './support/processes';
import { parseSamples, totalOf } from './support/samples';
import { BARE, withExporter } from './support/setup';

const linuxTest = process.platform === 'linux' ? test : test.skip;

/** Runs in a process of its own, whose event loop and observers no other test touches. */
const scriptOf = (body: string) => `
  const { MeterProvider, PrometheusExporter } = require('meterline');
  const { processMetrics } = require('meterline/prom-client');
  const { setTimeout: sleep } = require('node:timers/promises');
  const block = (millis) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis);
  const open = () => {
    const exporter = new PrometheusExporter({ ...${JSON.stringify(BARE)}, metricProducers: [processMetrics()] });
    const provider = new MeterProvider({ readers: [exporter] });
    return { text: () => exporter.text(), shutdown: () => provider.shutdown() };
  };
  (async () => { ${body} })().then((result) => console.log(JSON.stringify(result)));`;

const inProcess = async (body: string, flags?: string[]) =>
  JSON.parse(await runScript(scriptOf(body), flags));

/** The families that prom-client does not have. */
const OUR_OWN = /_limit_bytes|nodejs_eventloop_(blocked|time)_/;

const lag = (body: string, statistic: string) =>
  totalOf(body, `nodejs_eventloop_lag${statistic}_seconds`)!;

test("the families, their types, help and labels are prom-client's", async () => {
  const [all, theirs] = await inProcess(
    `const client = require('prom-client');
    client.collectDefaultMetrics();
    const reader = open();
    gc();
    await sleep(50);
    require('node:net').createServer().listen(0, '127.0.0.1', function () { setImmediate(() => this.close()); });
    await new Promise((resolve) => process.nextTick(resolve));
    require('node:fs').stat('.', () => {});
    return Promise.all([reader.text(), client.register.metrics()]);`,
    ['--expose-gc'],
  );
  const ours = all.replace(/.*\n/g, (line: string) => (OUR_OWN.test(line) ? '' : line));
  const comments = (body: string) => body.split('\n').filter((line) => line.startsWith('#'));
  // Which resources and collections there are differs from one moment to the next.
  const series = (body: string) =>
    new Set(
      parseSamples(body).map(({ name, labels }) =>
        [
          name,
          ...Object.entries(labels).map((pair) => (/type|kind/.test(pair[0]) ? pair[0] : pair)),
        ]
          .sort()
          .join(),
      ),
    );
  expect(comments(ours)).toEqual(comments(theirs));
  expect(series(ours)).toEqual(series(theirs));
  for (const name of series(theirs)) {
    if (!/^(process_(?!cpu)|nodejs_heap_size)\w+$/.test(name)) continue;
    expect([name, totalOf(ours, name)! / totalOf(theirs, name)!]).toEqual([
      name,
      expect.closeTo(1, 0),
    ]);
  }
});

test('lag leaves out the sampling interval, and a block shows to every reader', async () => {
  const { first, idle, blocked } = await inProcess(`
    const [one, other] = [open(), open()];
    const first = await one.text();
    await sleep(300);
    const idle = [await one.text(), await one.text(), await other.text()];
    block(400);
    const blocked = [await one.text()];
    await sleep(50);
    blocked.push(await one.text(), await one.text(), await other.text());
    return { first, idle, blocked };`);
  for (const body of [first, ...idle, ...blocked]) {
    const values = ['_min', '_p50', '_p90', '_p99', '_max'].map((name) => lag(body, name));
    expect(values).toEqual([...values].sort((a, b) => a - b));
    for (const value of [...values, lag(body, ''), lag(body, '_mean'), lag(body, '_stddev')])
      expect(value >= 0 && value < 60).toBe(true);
  }
  for (const body of idle) expect(lag(body, '_min')).toBeLessThan(0.005);
  for (const body of blocked) expect(lag(body, '_max')).toBeGreaterThan(0.37);
  expect(lag(blocked[0], '')).toBeGreaterThan(0.37);
  expect(lag(blocked[3], '_mean')).toBeGreaterThan(0.002);
});

test('loading the main module is no lag, but a block right after it is', async () => {
  const [loaded, blocked] = await inProcess(`
    const reader = open();
    block(1500);
    await new Promise(setImmediate);
    const loaded = await reader.text();
    block(200);
    await sleep(50);
    return [loaded, await reader.text()];`);
  expect(lag(loaded, '_max')).toBeLessThan(1.4);
  expect(lag(blocked, '_max')).toBeGreaterThan(0.17);
});

test('a delay stays in the window for a minute, and percentiles are within 5%', () => {
  const window = new DelayWindow();
  for (let i = 1; i <= 1000; i++) window.add(i, i * 30);
  const { p50, p90, p99, ...exact } = window.statistics(30_000);
  expect(exact).toEqual({ min: 1, max: 1000, mean: 500.5, stddev: expect.closeTo(288.67, 1) });
  for (const ratio of [p50 / 500, p90 / 900, p99 / 990]) expect(ratio).toBeCloseTo(1, 1);
  window.add(0, 89_000);
  expect(window.statistics(90_000)).toMatchObject({ min: 0, max: 1000 });
  expect(window.statistics(100_000)).toMatchObject({ max: 0, mean: 0, p99: 0 });
});

test('every garbage collection of a busy turn counts, and CPU time from the start', async () => {
  const { body, cpu } = await inProcess(
    `const { user, system } = process.cpuUsage();
    const reader = open();
    for (let i = 0; i < 5; i++) gc();
    await sleep(20);
    await sleep(20);
    return { body: await reader.text(), cpu: (user + system) / 1e6 };`,
    ['--expose-gc'],
  );
  const majors = totalOf(body, 'nodejs_gc_duration_seconds_count', { kind: 'major' });
  expect(majors).toBeGreaterThanOrEqual(5);
  expect(totalOf(body, 'nodejs_gc_duration_seconds_sum')).toBeGreaterThan(0);
  expect(totalOf(body, 'process_cpu_seconds_total')).toBeGreaterThan(cpu);
});

linuxTest('a process that has run out of descriptors says so', async () => {
  const script = scriptOf(`
    const fs = require('node:fs');
    const reader = open();
    process.stdout;
    const before = await reader.text();
    const listed = fs.readdirSync('/proc/self/fd').length - 1;
    try { for (let i = 0; i < 100; i++) fs.openSync('/dev/null'); } catch {}
    return { before, listed, after: await reader.text() };`);
  const limited = ['-c', 'ulimit -n 64 && exec "$0" -e "$1"', process.execPath, script];
  const { before, listed, after } = JSON.parse((await start('sh', limited).ended()).output);
  // Descriptors above the limit may have been inherited.
  expect(totalOf(before, 'process_open_fds')).toBe(listed);
  expect(totalOf(after, 'process_open_fds')).toBeGreaterThanOrEqual(64);
  expect(totalOf(after, 'process_max_fds')).toBe(64);
});

test('the observers stop with their last reader, and start again with the next', async () => {
  const states = await inProcess(`
    const { PerformanceObserver } = require('node:perf_hooks');
    let [observing, ticks] = [0, 0];
    for (const [method, step] of [['observe', 1], ['disconnect', -1]]) {
      const original = PerformanceObserver.prototype[method];
      PerformanceObserver.prototype[method] = function (options) { observing += step; original.call(this, options); };
    }
    require('node:async_hooks').createHook({
      init: (id, type) => type === 'Immediate' && ticks++,
    }).enable();
    const state = async () => { await sleep(20); await sleep(1); ticks = 0; await sleep(60); await sleep(1); return [observing, ticks > 0]; };
    const [one, other] = [open(), require('meterline/express').createMetrics()];
    const states = [await state()];
    for (const change of [one.shutdown, other.shutdown, open]) { await change(); states.push(await state()); }
    return [states, Object.keys(require.cache).filter((file) => file.includes('node_modules/prom-client'))];`);
  const [running, stopped] = [
    [1, true],
    [0, false],
  ];
  expect(states).toEqual([[running, running, stopped, running], []]);
});

test("an official reader's first collection has the lag before it", async () => {
  const max = await inProcess(`
    const sdk = require('@opentelemetry/sdk-metrics');
    const reader = new sdk.MetricReader({ metricProducers: [processMetrics()] });
    new sdk.MeterProvider({ readers: [reader] });
    await sleep(20);
    block(200);
    await sleep(20);
    const { resourceMetrics } = await reader.collect();
    const isMax = ({ descriptor }) => descriptor.name === 'nodejs_eventloop_lag_max_seconds';
    return resourceMetrics.scopeMetrics[0].metrics.find(isMax).dataPoints[0].value;`);
  expect(max).toBeGreaterThan(0.17);
});

test('observers that no reader has used for ten minutes stop, and show no lag', async () => {
  const shown = await inProcess(`
    const clock = require('@sinonjs/fake-timers').createClock();
    globalThis.setTimeout = clock.setTimeout;
    globalThis.clearTimeout = clock.clearTimeout;
    const producer = processMetrics();
    const shown = [];
    for (const minutes of [9, 9, 11, 1]) {
      clock.tick(minutes * 60_000);
      shown.push(JSON.stringify(await producer.collect()).includes('eventloop_lag'));
    }
    return shown;`);
  expect(shown).toEqual([true, true, false, true]);
});

test('a fake clock that was installed first is given no endless timer', async () => {
  const output = await runScript(`
    const clock = require('@sinonjs/fake-timers').install();
    const metrics = require('meterline/express').createMetrics();
    clock.runAll();
    metrics.exporter.text().then((body) => console.log(body.includes('nodejs_eventloop_lag_seconds')));`);
  expect(output).toBe('true');
});

test('a prefix goes before every name as it is', async () => {
  const metricProducers = [
    processMetrics({ prefix: 'shop_' }),
    processMetrics({ prefix: 'shop_' }),
  ];
  const body = await withExporter({ ...BARE, metricProducers }).exporter.text();
  expect(parseSamples(body).filter(({ name }) => !/^shop_(process|nodejs)_/.test(name))).toEqual(
    [],
  );
  expect(totalOf(body, 'shop_nodejs_version_info')).toBe(1);
  expect(() => processMetrics({ prefix: 'my-shop' })).toThrow(/processMetrics: prefix must be/);
  expect(() => processMetrics({ labels: {} } as never)).toThrow(/unknown option labels/);
});

test("a bridged registry's default metrics win, and no scrape counts an error", async () => {
  const client = require('prom-client');
  const register = new client.Registry();
  client.collectDefaultMetrics({ register, labels: { from: 'bridge' } });
  const { exporter, openMetrics, problems } = withExporter({
    withoutTargetInfo: true,
    metricProducers: [processMetrics(), promClientProducer(register)],
  });
  await openMetrics();
  const body = await exporter.text();
  const others = parseSamples(body).filter(({ labels }) => labels.from !== 'bridge');
  const names = others.map(({ name }) => name);
  expect(names.filter((name) => !/^meterline_|^process_memory_limit/.test(name))).toEqual([
    'nodejs_eventloop_blocked_seconds_total',
    'nodejs_eventloop_time_seconds_total',
    'nodejs_eventloop_time_seconds_total',
    'nodejs_heap_size_limit_bytes',
    'nodejs_heap_old_generation_limit_bytes',
  ]);
  expect([totalOf(body, 'meterline_errors_total'), problems]).toEqual([0, []]);
});

describe('limits of memory', () => {
  const MIB = 2 ** 20;
  const OLD_LIMIT = 'nodejs_heap_old_generation_limit_bytes';
  const scrape = scriptOf('return open().text();');
  const oldSizeOf = (output: string) => Math.round(totalOf(JSON.parse(output), OLD_LIMIT)! / MIB);
  const inWorker = (options: object) =>
    `new (require('node:worker_threads').Worker)(${JSON.stringify(scrape)}, ${JSON.stringify({ eval: true, ...options })})`;
  const resourceLimits = { maxOldGenerationSizeMb: 100, maxYoungGenerationSizeMb: 20 };

  test.each([
    ['a flag', scrape, ['--max-old-space-size=200'], '', 200],
    ['NODE_OPTIONS', scrape, [], '--max_old_space_size=300', 300],
    ['both', scrape, ['--max-old-space-size=200'], '--max-old-space-size=224', 200],
    ['a semi-space too', scrape, ['--max-old-space-size=200', '--max-semi-space-size=5'], '', 200],
    ['a whole heap', scrape, ['--max-heap-size=300', '--max-semi-space-size=4'], '', 288],
    ['resourceLimits', inWorker({ resourceLimits }), [], '', 100],
    [
      'a flag that a worker cannot see',
      inWorker({ resourceLimits, execArgv: [] }),
      ['--max-old-space-size=200'],
      '',
      200,
    ],
  ])('the old generation under %s', async (_, script, flags, NODE_OPTIONS, size) => {
    expect(oldSizeOf(await runScript(script, flags, { NODE_OPTIONS }))).toBe(size);
  });

  test('with no size given, the old generation is what Node gives a worker', async () => {
    const env = { NODE_OPTIONS: '' };
    const size = await runScript(
      `new (require('node:worker_threads').Worker)("console.log(require('node:worker_threads').resourceLimits.maxOldGenerationSizeMb + '')", { eval: true })`,
      [],
      env,
    );
    const forChildren = `process.env.NODE_OPTIONS = '--max-old-space-size=77'; ${scrape}`;
    for (const output of [
      await runScript(scrape, [], env),
      await runScript(scrape, ['--max-semi-space-size=2'], env),
      await runScript(forChildren, [], env),
    ])
      expect(oldSizeOf(output)).toBe(Math.round(Number(size)));
  });

  const hasPercentage = process.allowedNodeEnvironmentFlags.has('--max-old-space-size-percentage');
  (hasPercentage ? test : test.skip)('the old generation under a percentage', async () => {
    const memory = Math.min(process.constrainedMemory() || Infinity, require('node:os').totalmem());
    const flags = ['--max-old-space-size-percentage=10', '--max-old-space-size=200'];
    expect(oldSizeOf(await runScript(scrape, flags))).toBe(Math.floor(memory / MIB / 10));
  });

  test('a size that cannot be told is absent', async () => {
    const script = `delete process.env.NODE_OPTIONS; ${scrape}`;
    const body = JSON.parse(
      await runScript(script, [], { NODE_OPTIONS: '--max-old-space-size=77' }),
    );
    expect(body).not.toContain(OLD_LIMIT);
    expect(totalOf(body, 'nodejs_heap_size_limit_bytes')).toBeGreaterThan(77 * MIB);
  });

  linuxTest.each([
    ['small objects', 'Array.from({ length: 8000 }, (_, i) => ({ i, text: "x" + i }))'],
    ['large strings', 'Buffer.alloc(400_000, 65).toString()'],
    ['large arrays', 'new Array(50_000).fill(1.5)'],
  ])(
    'a leak of %s passes the alert’s 70%% of the limit before the crash',
    async (_, item) => {
      const script = scriptOf(`
      const reader = open();
      for (globalThis.kept = []; ; kept.push(${item})) {
        const lines = (await reader.text()).match(/^nodejs_heap_(space_size_used|old).*\\n/gm);
        require('node:fs').writeFileSync(process.env.LAST + '.new', lines.join(''));
        require('node:fs').renameSync(process.env.LAST + '.new', process.env.LAST);
      }`);
      const folder = mkdtempSync(join(tmpdir(), 'leak-'));
      onCleanup(() => rmSync(folder, { recursive: true }));
      const LAST = join(folder, 'last');
      const command = 'ulimit -c 0 && exec "$0" --max-old-space-size=96 -e "$1"';
      const { output } = await start('sh', ['-c', command, process.execPath, script], {
        LAST,
      }).ended();
      expect(output).toContain('heap out of memory');
      const body = readFileSync(LAST, 'utf8');
      const used = parseSamples(body)
        .filter(({ labels: { space } }) => space && !/^(new|read_only)/.test(space))
        .reduce((sum, { value }) => sum + value, 0);
      expect(used / totalOf(body, OLD_LIMIT)!).toBeGreaterThan(0.7);
    },
    60_000,
  );

  test("a container's limit shows, and no way of saying that there is none", async () => {
    const bodies: string[] = await inProcess(`
      const [reader, bodies] = [open(), []];
      for (const limit of [2 ** 29, 0, undefined, 2 ** 64, 2 ** 63, require('node:os').totalmem()]) {
        process.constrainedMemory = () => limit;
        bodies.push(await reader.text());
      }
      return bodies;`);
    expect(totalOf(bodies[0]!, 'process_memory_limit_bytes')).toBe(2 ** 29);
    for (const body of bodies.slice(1)) expect(body).not.toContain('process_memory_limit_bytes');
  });
});
