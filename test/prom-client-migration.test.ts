// Follows docs/migrating-from-prom-client.md, with prom-client as the judge of what was meant.
import { exponentialBuckets, linearBuckets } from 'meterline';
import { promClientProducer } from 'meterline/prom-client';
import { members } from './cluster/members';
import { freePort, rawConnection, request } from './support/http';
import { bySeries, parseSamples, totalOf, withPlainBounds } from './support/samples';
import { BARE, withExporter } from './support/setup';
import { startSnippet } from './support/snippets';
import { eventually } from './support/waiting';

const client = require('prom-client');

const PAGE = 'docs/migrating-from-prom-client.md';
const GET = { method: 'GET' };

async function startService(marker: string, { replace = {}, append = '' } = {}) {
  const origin = `http://127.0.0.1:${await freePort()}`;
  const listen = `listen(${new URL(origin).port}, '127.0.0.1')`;
  const service = startSnippet(PAGE, marker, {
    replace: append ? replace : { 'listen(3000)': listen },
    append: append && `${append}\napp.${listen};`,
  });
  const scrape = async () => (await request(`${origin}/metrics`)).text;
  await eventually(scrape);
  return { ...service, origin, scrape };
}

test("the page's service has the same counter before and after it is moved", async () => {
  const afterOneLogin = async (marker: string) => {
    const { origin, scrape, output } = await startService(marker);
    await request(`${origin}/login`, { method: 'POST' });
    const text = await scrape();
    expect(text).toContain(
      '# HELP logins Logins.\n# TYPE logins counter\nlogins{method="password"} 1\n',
    );
    expect(totalOf(text, 'process_cpu_seconds_total')).toBeGreaterThan(0);
    expect([totalOf(text, 'meterline_errors_total'), output()]).toEqual([0, '']);
  };
  await Promise.all(['Not moved yet', 'moved.createCounter'].map(afterOneLogin));
});

test('the page serves both clients’ registries, and their default metrics once', async () => {
  const { scrape, output } = await startService('newRegistry', {
    append: `
      import express from 'express';
      for (const [i, name] of ['prom-client', '@prometheus-io/client'].entries()) {
        const { Counter, collectDefaultMetrics } = await import(name);
        collectDefaultMetrics();
        new Counter({ name: 'only_' + i, help: 'h' }).inc(5);
        new Counter({ name: 'shared', help: 'h' }).inc(i + 1);
      }
      const app = express().get('/metrics', metrics.handler);`,
  });
  const text = await scrape();
  expect(['only_0', 'only_1', 'shared'].map((name) => totalOf(text, name))).toEqual([5, 5, 3]);
  expect([totalOf(text, 'nodejs_version_info'), output()]).toEqual([1, '']);
});

test('express-prom-bundle’s series stay, with the bundle bridged and without it', async () => {
  const routes = `
    app.use('/users', express.Router().all('/:id', (_, res) => res.json({})));
    app.get('/fail', (_, res) => res.sendStatus(503));
    app.get('/hang', () => console.log('hanging'));`;
  const bundle = (options: string) => `
    import bundle from 'express-prom-bundle';
    app.use(bundle({ includeMethod: true, includePath: true, ${options} }));`;
  const services = await Promise.all([
    startService('Not moved yet', {
      replace: { "app.get('/metrics', metrics.handler);": bundle(''), 'app.listen(3000);': '' },
      append: routes,
    }),
    startService('Not moved yet', {
      replace: { 'app.listen(3000);': bundle('autoregister: false') },
      append: routes,
    }),
    startService('UrlValueParser', { append: routes }),
  ]);

  const [original, ...kept] = await Promise.all(
    services.map(async ({ origin, scrape, printed }) => {
      for (const path of ['/users/1', '/users/22?a=b', '/users/ada', '/fail', '/nowhere/7/'])
        await request(origin + path);
      await request(`${origin}/users/3`, { method: 'POST' });
      const socket = rawConnection(origin, 'GET /hang HTTP/1.1\r\nHost: a\r\n\r\n');
      await printed(/hanging/);
      socket.destroy();
      const name = 'http_request_duration_seconds';
      await eventually(async () => expect(totalOf(await scrape(), `${name}_count`)).toBe(7));
      const samples = parseSamples(await scrape()).filter((one) => one.name.startsWith(name));
      // Times differ from run to run, so only the counts are compared.
      return bySeries(samples.map((one) => (/count$/.test(one.name) ? one : { ...one, value: 0 })));
    }),
  );
  expect(Object.keys(original)).toHaveLength(6 * 9);
  expect(kept).toEqual([original, original]);
});

type Make = (type: string, options?: object) => any;
const bounded = (explicitBucketBoundaries: number[]) => ({ advice: { explicitBucketBoundaries } });

/** What prom-client's README does, and what the page says to do instead. */
const ROWS: Record<string, [before: (make: Make) => unknown, after: (make: Make) => unknown]> = {
  'a counter': [
    (make) => ((counter) => [counter.inc(), counter.inc(GET, 10)])(make('Counter')),
    (make) => ((counter) => [counter.add(1), counter.add(10, GET)])(make('Counter')),
  ],
  'a gauge that is set and stepped': [
    (make) => ((one) => [one.set(GET, 5), one.inc(GET), one.dec(10)])(make('Gauge')),
    (make) => ((one) => [one.record(5, GET), one.add(1, GET), one.add(-10)])(make('Gauge')),
  ],
  'a bound gauge': [
    (make) => ((one) => [one.set(5), one.inc(2)])(make('Gauge').labels('GET')),
    (make) => ((one) => [one.record(5), one.add(2)])(make('Gauge').bind(GET)),
  ],
  'a collected gauge': [
    (make) =>
      make('Gauge', {
        async collect(this: any) {
          this.set(GET, await 5);
        },
      }),
    (make) => make('ObservableGauge', { callback: async (result) => result.observe(await 5, GET) }),
  ],
  'linear buckets': [
    (make) => make('Histogram', { buckets: client.linearBuckets(0, 0.1, 9) }).observe(GET, 0.3),
    (make) => make('Histogram', bounded(linearBuckets(0, 0.1, 9))).record(0.3, GET),
  ],
  'a zeroed histogram': [
    (make) => make('Histogram', { buckets: client.exponentialBuckets(1, 2, 5) }).zero(GET),
    (make) => make('Histogram', bounded(exponentialBuckets(1, 2, 5))).bind(GET),
  ],
  'a removed series': [
    (make) => ((one) => [one.inc(), one.inc(GET), one.remove(GET)])(make('Counter')),
    (make) => ((one) => [one.add(1), one.add(1, GET), one.remove(GET)])(make('Counter')),
  ],
  'a reset': [
    (make) => ((one) => [one.inc(GET, 5), one.reset(), one.inc(GET)])(make('Counter')),
    (make) => ((one) => [one.add(5, GET), one.clear(), one.add(1, GET)])(make('Counter')),
  ],
};

function moved(exporterOptions = {}, providerOptions = {}) {
  const made = withExporter({ ...BARE, ...exporterOptions }, providerOptions);
  const make: Make = (type, options) => made.meter[`create${type}`]('a_total', options);
  return { ...made, make };
}

test.each(Object.keys(ROWS))('%s gives the same samples, default labels too', async (row) => {
  const [before, after] = ROWS[row];
  const registry = new client.Registry();
  registry.setDefaultLabels({ team: 'web' });
  const common = { name: 'a_total', help: 'h', labelNames: ['method'], registers: [registry] };
  before((type, options) => new client[type]({ ...common, ...options }));
  const { make, exporter, problems } = moved(
    { withResourceConstantLabels: /^team$/ },
    { resource: { attributes: { team: 'web' } } },
  );
  after(make);
  const samples = (body: string) => bySeries(withPlainBounds(parseSamples(body)));
  const expected = samples(await registry.metrics());
  expect(expected).not.toEqual({});
  expect([samples(await exporter.text()), problems]).toEqual([expected, []]);
});

const HABITS: Record<string, (make: Make, meter: any) => unknown> = {
  'no value': (make) => make('Counter').add(),
  'labels first': (make) => make('Gauge').record(GET, 5),
  'labels alone': (make) => make('Counter').add(GET),
  'the form with exemplars': (make) => make('Histogram').record({ labels: GET, value: 1 }),
  'positional labels to bind': (make) => make('Counter').bind('GET').add(1),
  'positional labels to remove': (make) => make('Counter').remove('GET'),
  'positional labels to a timer': (make) => make('Histogram', { unit: 's' }).startTimer('GET')(),
  'setting an up-down counter': (make) => make('UpDownCounter').record(5),
  'a timer with the default buckets': (_, meter) =>
    meter.createHistogram('job_duration').startTimer()(),
  'seconds in the default buckets': (_, meter) => meter.createHistogram('job_seconds').record(0.2),
  'removing a number by its text': (make) =>
    ((one) => [one.add(1, { code: 200 }), one.remove({ code: '200' })])(make('Counter')),
  'a negative observation': (make) => make('Histogram').record(-1),
  'the name among the options': (_, meter) => meter.createCounter({ name: 'a', help: 'h' }),
  help: (make) => make('Counter', { help: 'h' }),
  buckets: (make) => make('Histogram', { buckets: [1] }),
  percentiles: (make) => make('Histogram', { percentiles: [0.5] }),
  aggregator: (make) => make('Gauge', { aggregator: 'max' }),
  collect: (make) => make('Gauge', { collect() {} }),
  '`this` in a callback': (make) =>
    make('ObservableGauge', {
      callback(this: any) {
        this.set(1);
      },
    }),
};

test.each(Object.keys(HABITS))('a habit is reported: %s', async (habit) => {
  const { make, meter, exporter, problems } = moved();
  HABITS[habit](make, meter);
  await exporter.text();
  expect(problems).not.toEqual([]);
});

test('a default label that is also a resource label has its value once', async () => {
  const registry = new client.Registry();
  registry.setDefaultLabels({ app: 'shop' });
  new client.Counter({ name: 'old_total', help: 'h', registers: [registry] }).inc();
  const { exporter, meter } = withExporter(
    {
      ...BARE,
      metricProducers: [promClientProducer(registry)],
      withResourceConstantLabels: /^app$/,
    },
    { resource: { attributes: { app: 'shop' } } },
  );
  meter.createCounter('moved').add(1);
  expect((await exporter.text()).match(/^\w.*/gm)).toEqual([
    'moved_total{app="shop"} 1',
    'old_total{app="shop"} 1',
  ]);
});

test.each([
  [{ shard: 1 }, { shard: '1' }],
  [{ shard: 'true' }, { shard: true }],
  [{ shard: '' }, {}],
  [{}, { shard: null }],
])('a gauge has one series for %j and %j, also at its limit', async (first, second) => {
  const { meter, exporter, problems } = withExporter(BARE, { cardinalityLimit: 2 });
  const gauge = meter.createGauge('m');
  gauge.record(0, { shard: 'other' });
  gauge.record(1, first);
  gauge.record(2, second);
  gauge.record(10, first);
  gauge.add(-1, second);
  gauge.bind(first).add(-2);
  expect(parseSamples(await exporter.text()).map(({ value }) => value)).toEqual([0, 7]);
  expect(problems).toEqual([]);
});

describe('a gauge that hides another is reported', () => {
  const HIDDEN = [expect.stringMatching(/"m" have the same labels but only one of their values/)];

  test('when a callback observes labels that look alike, in a cluster too', async () => {
    for (const { meter, exporter, problems } of [withExporter(), ...(await members(1))]) {
      meter.createObservableGauge('m', {
        callback: (result) => [result.observe(1, { shard: 1 }), result.observe(2, { shard: '1' })],
      });
      expect(totalOf(await exporter.text(), 'm')).toBe(2);
      expect(problems).toEqual(HIDDEN);
    }
  });

  test('when it was moved, and the old one is still bridged', async () => {
    const registry = new client.Registry();
    new client.Gauge({ name: 'm', help: 'm', registers: [registry] });
    const { meter, exporter, problems } = withExporter({
      withoutScopeInfo: true,
      metricProducers: [promClientProducer(registry)],
    });
    meter.createGauge('m').record(42);
    const body = await exporter.text();
    expect(totalOf(body, 'meterline_errors_total', { cause: 'conflict' })).toBe(1);
    expect(problems).toEqual(HIDDEN);
  });
});

test("a label that is added to a running timer's object is reported", () => {
  const { meter, problems } = withExporter();
  const labels: Record<string, string> = {};
  const histogram = meter.createHistogram('m', { unit: 's' });
  const [given, forgotten] = [histogram.startTimer(labels), histogram.startTimer(labels)];
  labels.status = '200';
  given(labels);
  expect(problems).toEqual([]);
  forgotten();
  expect(problems).toEqual([expect.stringContaining('startTimer copies its attributes')]);
});
