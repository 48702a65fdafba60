import fc from 'fast-check';
import {
  DataPointType,
  InMemoryMetricExporter,
  PeriodicReader,
  PrometheusExporter,
} from 'meterline';
import { processMetrics, promClientProducer } from 'meterline/prom-client';
import { ClusterExporter } from 'meterline/cluster';
import { temporaryFolder } from './support/cleanup';
import { judgedTest, promtoolCheck, pythonParse } from './support/judges';
import { runScript } from './support/processes';
import { decodeFamilies, labelsIn, protobufSamples } from './support/protobuf';
import { bySeries, parseSamples, totalOf, withPlainBounds } from './support/samples';
import { ACCEPT, metricsIn, providerWith, withExporter, withReader } from './support/setup';
import { startSnippet } from './support/snippets';
import { never } from './support/waiting';

const bridged = (registry, options = {}) =>
  withExporter({
    withoutTargetInfo: true,
    withoutSelfMetrics: true,
    prefix: 'ignored',
    metricProducers: [promClientProducer(registry)],
    ...options,
  });

describe.each(['prom-client', '@prometheus-io/client'])('%s', (name) => {
  const client = require(name);

  function legacyRegistry() {
    const registry = new client.Registry();
    const options = (name: string) => ({
      name,
      help: `About "${name}".`,
      labelNames: ['a__b', 'team'],
      registers: [registry],
    });
    registry.setDefaultLabels({ team: 'default' });
    new client.Counter(options('requests')).inc({ a__b: 'x"\n' }, 2);
    new client.Counter(options('errors_total')).inc({ team: 0 });
    new client.Gauge(options('level__ms')).set(-1);
    const histogram = new client.Histogram({ ...options('size'), buckets: [1, 2.5, 1e6] });
    const summary = new client.Summary({ ...options('wait'), percentiles: [0.5, 1] });
    for (const value of [1, 2, 3e6])
      for (const one of [histogram, summary]) one.observe({ a__b: value > 1 }, value);
    return registry;
  }

  test('a registry has the same samples as before, in every format', async () => {
    const registry = legacyRegistry();
    const { exporter, openMetrics, bytes, problems } = bridged(registry);
    const before = parseSamples(await registry.metrics());
    expect(before.length).toBeGreaterThan(20);
    expect(bySeries(parseSamples(await exporter.text()))).toEqual(bySeries(before));
    expect(bySeries(parseSamples(await openMetrics()))).toEqual(bySeries(before));
    expect(bySeries(protobufSamples(await bytes(ACCEPT.protobuf)))).toEqual(
      bySeries(withPlainBounds(before)),
    );
    expect(problems).toEqual([]);
  });

  test('every scrape has the registry’s samples, however its series change between them', async () => {
    const step = fc.record({
      metric: fc.nat(5),
      action: fc.constantFrom('record', 'record', 'record', 'remove', 'reset', 'default', 'scrape'),
      labels: fc.record(
        { a: fc.constantFrom('x', 'y', 1), team: fc.constantFrom('x', 'z') },
        { requiredKeys: [] },
      ),
      value: fc.nat(4),
    });
    const property = fc.asyncProperty(fc.array(step, { size: 'medium' }), async (steps) => {
      const registry = new client.Registry();
      const options = { help: 'Help.', labelNames: ['a', 'team'], registers: [registry] };
      // Two of each, since metrics with the same labels share their rows.
      const metrics = [0, 1].flatMap((i) => [
        new client.Counter({ ...options, name: `c${i}_total` }),
        new client.Gauge({ ...options, name: `g${i}` }),
        new client.Histogram({ ...options, name: `h${i}`, buckets: [1, 2 + i] }),
      ]);
      const { exporter, problems } = bridged(registry);
      const compare = async () =>
        expect(bySeries(parseSamples(await exporter.text()))).toEqual(
          bySeries(parseSamples(await registry.metrics())),
        );
      for (const { metric, action, labels, value } of steps) {
        const one = metrics[metric];
        if (action === 'record') one[one.observe ? 'observe' : 'inc']({ ...labels }, value);
        else if (action === 'remove') one.remove({ ...labels });
        else if (action === 'reset') one.reset();
        else if (action === 'default') registry.setDefaultLabels({ zone: `z${value}` });
        else await compare();
      }
      await compare();
      expect(problems).toEqual([]);
    });
    await fc.assert(property);
  });

  test('labels, help, totals and exemplars that change in place are not repeated', async () => {
    const registry = new client.Registry();
    const labels = { queue: 'mail' };
    const line: any = { labels, value: 1, exemplar: { labelSet: { id: 'a' }, value: 1 } };
    const metric = { name: 'jobs_total', help: 'Old.', type: 'counter', values: [line] };
    registry.registerMetric({ name: metric.name, get: async () => metric });
    const { openMetrics } = bridged(registry);
    expect(await openMetrics()).toContain('jobs_total{queue="mail"} 1 # {id="a"} 1');

    line.exemplar = null;
    metric.help = 'New.';
    expect(await openMetrics()).toMatch(/New\.\n(.*\n)?jobs_total\{queue="mail"\} 1\n/);
    labels.queue = 'sms';
    expect(await openMetrics()).toContain('jobs_total{queue="sms"} 1\n');
    line.value = -1;
    expect(await openMetrics()).not.toContain('jobs_total');
    line.value = 2;
    expect(await openMetrics()).toContain('jobs_total{queue="sms"} 2\n');
  });

  judgedTest('its types are valid OpenMetrics', async () => {
    const registry = legacyRegistry();
    const types = pythonParse('openmetrics', await bridged(registry).openMetrics()).map(
      ({ name, type }) => `${name} ${type}`,
    );
    expect(types).toEqual([
      'requests unknown',
      'errors counter',
      'level__ms gauge',
      'size histogram',
      'wait summary',
    ]);
  });

  test('an OpenMetrics registry keeps its exemplars and its `_total`', async () => {
    const registry = new client.Registry(client.Registry.OPENMETRICS_CONTENT_TYPE);
    const options = (name: string) => ({
      name,
      help: name,
      enableExemplars: true,
      registers: [registry],
    });
    new client.Counter(options('jobs')).inc({ value: 2, exemplarLabels: { traceId: 'abc' } });
    new client.Histogram({ ...options('size'), buckets: [1, 5] }).observe({
      value: 3,
      exemplarLabels: { traceId: 'def' },
    });
    const { openMetrics, bytes } = bridged(registry);
    const withExemplars = (body: string) =>
      body.split('\n').filter((line) => line.includes(' # {'));
    const ours = withExemplars(await openMetrics());
    expect(ours).toHaveLength(2);
    expect(ours).toEqual(withExemplars(await registry.metrics()));
    const [jobs] = decodeFamilies(await bytes(ACCEPT.protobuf));
    expect([jobs.name, labelsIn(jobs.metric[0].counter.exemplar)]).toEqual([
      'jobs_total',
      { traceId: 'abc' },
    ]);
  });

  test('a collector that throws or hangs costs only its own metric', async () => {
    const registry = legacyRegistry();
    const hangs = jest.fn(never);
    new client.Gauge({
      name: 'throws',
      help: 'h',
      registers: [registry],
      collect: () => JSON.parse('{'),
    });
    new client.Gauge({ name: 'hangs', help: 'h', registers: [registry], collect: hangs });
    const { exporter, problems } = bridged(registry, { timeoutMillis: 1000 });
    for (const body of [await exporter.text(), await exporter.text()])
      expect([totalOf(body, 'requests'), totalOf(body, 'hangs')]).toEqual([2, undefined]);
    expect([hangs.mock.calls.length, problems.length]).toEqual([1, 2]);
  });

  test('each metric whose collector throws is reported by name, once', async () => {
    const registry = legacyRegistry();
    const collect = () => Promise.reject(new Error('down'));
    for (const name of ['a', 'b'])
      new client.Gauge({ name, help: 'h', registers: [registry], collect });
    const { exporter, problems } = bridged(registry);
    await exporter.text();
    await exporter.text();
    expect(problems).toEqual([
      'prom-client metric "a" of metricProducers[0] failed: down',
      'prom-client metric "b" of metricProducers[0] failed: down',
    ]);
  });

  test('a registry that is bridged twice counts once', async () => {
    const registry = legacyRegistry();
    const metricProducers = [promClientProducer(registry), promClientProducer(registry)];
    expect(totalOf(await bridged(registry, { metricProducers }).exporter.text(), 'requests')).toBe(
      2,
    );
  });

  test('a metric that has half moved, with other help, is added up and counts no error', async () => {
    const { exporter, meter } = bridged(legacyRegistry(), {
      prefix: '',
      withoutScopeInfo: true,
      withoutSelfMetrics: false,
    });
    meter.createCounter('errors_total', { description: 'Moved.' }).add(5, { team: 0 });
    await exporter.text();
    const body = await exporter.text();
    expect([totalOf(body, 'errors_total'), totalOf(body, 'meterline_errors_total')]).toEqual([
      6, 0,
    ]);
  });

  test('a PeriodicReader gets points, a summary as three metrics', async () => {
    const exporter = new InMemoryMetricExporter();
    await providerWith({
      readers: [
        new PeriodicReader({ exporter, metricProducers: [promClientProducer(legacyRegistry())] }),
      ],
    }).provider.forceFlush();
    const metrics = Object.fromEntries(
      metricsIn({ resourceMetrics: exporter.getMetrics()[0] }).map((metric) => [
        metric.descriptor.name,
        metric,
      ]),
    );
    expect(Object.keys(metrics)).toEqual([
      'requests',
      'errors_total',
      'level__ms',
      'size',
      'wait',
      'wait_sum',
      'wait_count',
    ]);
    expect(metrics.requests).toMatchObject({
      dataPointType: DataPointType.SUM,
      isMonotonic: true,
      dataPoints: [{ value: 2, attributes: { team: 'default' } }],
    });
    expect(metrics.size.dataPoints[1].value).toMatchObject({
      count: 2,
      buckets: { boundaries: [1, 2.5, 1e6], counts: [0, 1, 0, 1] },
    });
    expect(metrics.wait.dataPoints[0]).toMatchObject({ attributes: { quantile: '0.5' }, value: 1 });
  });
});

judgedTest(
  'processMetrics gives the usual families and leaves the global registry alone',
  async () => {
    const { exporter, openMetrics, problems } = withExporter({
      metricProducers: [processMetrics()],
    });
    const body = await exporter.text();
    promtoolCheck(body);
    expect(totalOf(body, 'process_resident_memory_bytes')).toBeGreaterThan(1e6);
    expect(pythonParse('openmetrics', await openMetrics()).map(({ name }) => name)).toEqual(
      expect.arrayContaining([
        'process_cpu_seconds',
        'nodejs_eventloop_lag_p99_seconds',
        'nodejs_version_info',
      ]),
    );
    expect([require('prom-client').register.getMetricsAsArray(), problems]).toEqual([[], []]);
  },
);

test("an AggregatorRegistry, whose workers' metrics the bridge cannot see, is reported once", async () => {
  const registry = new (require('prom-client').AggregatorRegistry)();
  const { exporter, problems } = bridged(registry, { withoutSelfMetrics: false });
  await exporter.text();
  expect(totalOf(await exporter.text(), 'meterline_errors_total')).toBe(1);
  expect(problems).toEqual([expect.stringContaining('use ClusterExporter')]);
});

test('process metrics give way to a registry that has them too, and count once', async () => {
  const { Counter, Registry } = require('prom-client');
  const registry = new Registry();
  new Counter({ name: 'process_cpu_seconds_total', help: 'h', registers: [registry] }).inc(7);
  const metricProducers = [processMetrics(), promClientProducer(registry), processMetrics()];
  const body = await withExporter({ metricProducers }).exporter.text();
  expect(totalOf(body, 'process_cpu_seconds_total')).toBe(7);
  expect(totalOf(body, 'nodejs_version_info')).toBe(1);
});

test('many providers share one set of observers, and the process still ends', async () => {
  const output = await runScript(`
    const { PerformanceObserver } = require('node:perf_hooks');
    const { observe } = PerformanceObserver.prototype;
    let observers = 0;
    PerformanceObserver.prototype.observe = function (options) { observers++; observe.call(this, options); };
    const all = Array.from({ length: 20 }, () => require('meterline/express').createMetrics());
    all[19].exporter.text().then((body) => console.log(observers, body.includes('nodejs_heap_size_used_bytes')));`);
  expect(output).toBe('1 true');
});

describe('the registries of both clients, each with default metrics', () => {
  const clients = ['prom-client', '@prometheus-io/client'].map((name) => require(name));

  function withDefaults(client, { prefix = '', labels = {}, isOpenMetrics = false } = {}) {
    const register = new client.Registry();
    if (isOpenMetrics) register.setContentType(client.Registry.OPENMETRICS_CONTENT_TYPE);
    register.setDefaultLabels(labels);
    client.collectDefaultMetrics({ register, prefix });
    return register;
  }

  /** Makes the registry's CPU time a known number. */
  function withCpu(register, prefix: string, seconds: number) {
    const cpu = register.getSingleMetric(`${prefix}process_cpu_seconds_total`);
    register.getSingleMetric(`${prefix}process_cpu_user_seconds_total`).collect = undefined;
    cpu.collect = undefined;
    cpu.inc(seconds);
    return promClientProducer(register);
  }

  describe.each([
    ['alone', {}, {}, false],
    ['beside processMetrics', {}, {}, true],
    ['with a prefix', { prefix: 'shop_' }, { prefix: 'shop_' }, true],
    ['with default labels', { labels: { a: 1 } }, { labels: { b: 2 }, isOpenMetrics: true }, true],
  ])('%s', (_, first: any, second, hasOurs) => {
    const { prefix = '' } = first;
    const cpu = `${prefix}process_cpu_seconds_total`;
    const metricProducers = () => [
      ...(hasOurs ? [processMetrics({ prefix })] : []),
      withCpu(withDefaults(clients[0], first), prefix, 3),
      withCpu(withDefaults(clients[1], second), prefix, 4),
    ];

    test.each(['a scrape', 'a cluster'])('%s shows each family once', async (where) => {
      const options = { metricProducers: metricProducers() };
      const exporter =
        where === 'a cluster'
          ? new ClusterExporter({ ...options, directory: temporaryFolder() })
          : new PrometheusExporter(options);
      const { problems } = providerWith({ readers: [exporter] });
      const body = await exporter.text();
      expect([totalOf(body, cpu), totalOf(body, `${prefix}nodejs_version_info`)]).toEqual([3, 1]);
      expect(body).toContain(`${prefix}nodejs_eventloop_utilization_histogram`);
      expect(problems).toEqual([]);
    });

    test('a reader of points gets each family once', async () => {
      const { reader, points } = withReader({}, { metricProducers: metricProducers() });
      const names = metricsIn(await reader.collect()).map(({ descriptor }) => descriptor.name);
      expect(names).toEqual([...new Set(names)]);
      expect(await points(cpu)).toMatchObject([{ value: 3 }]);
    });
  });

  test('keep the application’s metrics of one name, look-alikes too', async () => {
    const names = ['orders_total', 'process_orders_total', 'child_process_cpu_seconds_total'];
    const metricProducers = clients.map((client, i) => {
      const registers = [withDefaults(client)];
      for (const name of names) new client.Counter({ name, help: 'h', registers }).inc(i + 1);
      new client.Gauge({ name: 'queue', help: 'h', registers }).set(i + 1);
      return promClientProducer(registers[0]);
    });
    const { exporter, problems } = withExporter({ metricProducers });
    const body = await exporter.text();
    expect(names.map((name) => totalOf(body, name))).toEqual([3, 3, 3]);
    expect(problems).toEqual([expect.stringContaining('queue')]);
  });

  test('keep both sets under different prefixes', async () => {
    const metricProducers = ['a_', 'b_'].map((prefix, i) =>
      withCpu(withDefaults(clients[i], { prefix }), prefix, i + 1),
    );
    const body = await withExporter({ metricProducers }).exporter.text();
    expect(['a', 'b'].map((p) => totalOf(body, `${p}_process_cpu_seconds_total`))).toEqual([1, 2]);
  });
});

test('the process metrics’ page leaves out a default metric', async () => {
  const append = 'console.log(await metrics.exporter.text());';
  const { code, output } = await startSnippet('docs/process.md', 'removeSingle', {
    append,
  }).ended();
  expect([code, totalOf(output, 'nodejs_version_info')]).toEqual([0, 1]);
  expect(output).not.toMatch(/nodejs_heap_space|meterline: /);
});
