// Moves metrics from prom-client to a meter with `keepNames`. prom-client says what they must look like.
import { metrics } from '@opentelemetry/api';
import * as official from '@opentelemetry/sdk-metrics';
import { getMeter, MeterProvider, PrometheusExporter } from 'meterline';
import { processMetrics, promClientProducer } from 'meterline/prom-client';
import { localMember, members } from './cluster/members';
import { releasedMember } from './cluster/released';
import { onCleanup, temporaryFolder } from './support/cleanup';
import { serve } from './support/http';
import { judgedTest } from './support/judges';
import { configFor, prometheusIsAtLeast, startPrometheus } from './support/prometheus';
import { bySeries, parseSamples, samplesOf, totalOf } from './support/samples';
import { ACCEPT, BARE, withExporter } from './support/setup';

const client = require('prom-client');

const KEEP = { keepNames: true };
const ODD_BUCKETS = [1e-7, 0.5, 1, 1000, 5e6, 1e21];
const ODD_LABELS = { user__kind: 'a"\n\\', _Shard: 2 };

/** Each has a name, a label or a bound that translation would change. */
function recordBefore(share = 1, contentType = client.prometheusContentType) {
  const registry = new client.Registry(contentType);
  const make = (type: string, name: string, options = {}) => {
    const labelNames = Object.keys(ODD_LABELS);
    return new client[type]({ name, help: 'Help.', labelNames, registers: [registry], ...options });
  };
  make('Counter', 'old_logins').inc(ODD_LABELS, 3 * share);
  make('Counter', 'old_Logins').inc(ODD_LABELS, share);
  make('Counter', 'old:mail__sent_total').inc(ODD_LABELS, 512 * share);
  make('Counter', '_old_idle', { labelNames: [] });
  make('Gauge', 'old_load').set(ODD_LABELS, 0.25 * share);
  make('Gauge', 'old_peak', { aggregator: 'max' }).set(ODD_LABELS, share);
  make('Gauge', 'old_open_total').inc(ODD_LABELS, share);
  make('Histogram', 'old_wait').observe(ODD_LABELS, 0.5 * share);
  make('Histogram', 'old_size', { buckets: ODD_BUCKETS }).observe(ODD_LABELS, 1000 * share);
  return registry;
}

function recordAfter(provider, share = 1, { name = 'shop', version = '1.0' } = {}) {
  const meter = provider.getMeter(name, version, KEEP);
  const make = (type: string, metric: string, options = {}) =>
    meter[`create${type}`](metric, { description: 'Help.', ...options });
  make('Counter', 'old_logins').add(3 * share, ODD_LABELS);
  make('ObservableCounter', 'old_Logins').addCallback((one) => one.observe(share, ODD_LABELS));
  make('Counter', 'old:mail__sent_total', { unit: 'By' }).add(512 * share, ODD_LABELS);
  make('Counter', '_old_idle').bind();
  make('Gauge', 'old_load', { unit: '1' }).record(0.25 * share, ODD_LABELS);
  make('ObservableGauge', 'old_peak').addCallback((one) => one.observe(share, ODD_LABELS));
  make('UpDownCounter', 'old_open_total').add(share, ODD_LABELS);
  make('Histogram', 'old_wait', { unit: 's' }).record(0.5 * share, ODD_LABELS);
  const advice = { explicitBucketBoundaries: ODD_BUCKETS };
  make('Histogram', 'old_size', { advice }).record(1000 * share, ODD_LABELS);
}

const MERGE_GAUGES = { mergeGauges: { old_load: 'sum', old_peak: 'max' } };
const SERIES_COUNT = 7 + (11 + 3) + (ODD_BUCKETS.length + 3);

const mergedByPromClient = async (...shares: number[]) =>
  client.AggregatorRegistry.aggregate(
    await Promise.all(shares.map((share) => recordBefore(share).getMetricsAsJSON())),
  );

const oldSamples = (body: string) =>
  bySeries(parseSamples(body).filter(({ name }) => /^_?old/.test(name)));

const serveRegistry = (registry) =>
  serve(async (_, response) =>
    response.setHeader('content-type', registry.contentType).end(await registry.metrics()),
  );

const serveAs = (accept: string, { handler }) =>
  serve((request, response) => ((request.headers.accept = accept), handler(request, response)));

judgedTest('Prometheus stores the same series, and respells only `le` from protobuf', async () => {
  const alone = withExporter({ prefix: 'shop' });
  recordAfter(alone.provider);
  const cluster = await members(2, { ...MERGE_GAUGES, prefix: 'shop', withoutScopeInfo: false });
  cluster.forEach(({ provider }, i) => recordAfter(provider, i + 1));
  // Such a registry shows each counter with `_total`, so that is the name to move it under.
  const suffixed = withExporter(
    {},
    {
      views: ['old_logins', 'old_Logins', '_old_idle'].map((name) => ({
        instrumentName: name,
        instrumentType: (name === 'old_Logins' ? 'OBSERVABLE_COUNTER' : 'COUNTER') as any,
        name: `${name}_total`,
      })),
    },
  );
  recordAfter(suffixed.provider);

  const jobs = {
    before: await serveRegistry(recordBefore()),
    text: await serveAs(ACCEPT.text, alone.exporter),
    openMetrics: await serveAs(ACCEPT.openMetrics, alone.exporter),
    protobuf: await serveAs(ACCEPT.protobuf, alone.exporter),
    beforeSuffixed: await serveRegistry(recordBefore(1, client.openMetricsContentType)),
    suffixed: await serveAs(ACCEPT.openMetrics, suffixed.exporter),
    beforeCluster: await serveRegistry(await mergedByPromClient(1, 2)),
    clusterText: await serveAs(ACCEPT.text, cluster[0].exporter),
    clusterOpenMetrics: await serveAs(ACCEPT.openMetrics, cluster[1].exporter),
  };
  const { query } = await startPrometheus(configFor(jobs));
  const stored = async (job: string) =>
    (await query(`{job="${job}",__name__=~"_?old.*"}`)).map(({ metric, value }) => ({
      name: metric.__name__,
      labels: { ...metric, job: '', instance: '' },
      value: Number(value[1]),
    }));

  for (const [before, ...afters] of [
    ['before', 'text', 'openMetrics'],
    ['beforeSuffixed', 'suffixed'],
    ['beforeCluster', 'clusterText', 'clusterOpenMetrics'],
  ]) {
    const expected = await stored(before);
    expect(expected).toHaveLength(SERIES_COUNT);
    for (const after of afters)
      expect([after, bySeries(await stored(after))]).toEqual([after, bySeries(expected)]);
  }

  const boundsOf = async (job: string) =>
    (await stored(job)).flatMap(({ name, labels }) =>
      name === 'old_size_bucket' ? labels.le : [],
    );
  const canonical = ['+Inf', '0.5', '1.0', '1000.0', '1e+21', '1e-07', '5e+06'];
  const asWritten = ['+Inf', '0.5', '1', '1000', '1e+21', '1e-7', '5000000'];
  expect((await boundsOf('protobuf')).sort()).toEqual(canonical);
  expect((await boundsOf('text')).sort()).toEqual(prometheusIsAtLeast(3) ? canonical : asWritten);
  expect([alone, suffixed, ...cluster].flatMap(({ problems }) => problems)).toEqual([]);
});

test('the text has prom-client’s help and types', async () => {
  const { provider, exporter } = withExporter(BARE);
  recordAfter(provider);
  const headers = (body: string) => body.match(/^#.*/gm);
  expect(headers(await exporter.text())).toEqual(headers(await recordBefore().metrics()));
});

test('only that meter keeps its names, even beside one of the same scope', async () => {
  const { provider, exporter, problems } = withExporter({ ...BARE, withoutScopeInfo: false });
  provider.getMeter('shop').createCounter('jobs').add(1);
  provider.getMeter('shop', '', KEEP).createCounter('jobs').add(2);
  provider.getMeter('shop', undefined, KEEP).createCounter('jobs').add(2);
  provider.getMeter('shop', '', { keepNames: false }).createCounter('jobs').add(1);
  expect([(await exporter.text()).match(/^\w.*/gm), problems]).toEqual([
    ['jobs_total{otel_scope_name="shop"} 2', 'jobs 4'],
    [],
  ]);
});

test('a counter that is half moved adds up with its bridged half', async () => {
  const registry = new client.Registry();
  new client.Counter({ name: 'jobs', help: 'Jobs.', registers: [registry] }).inc(2);
  const { provider, exporter } = withExporter({ metricProducers: [promClientProducer(registry)] });
  provider.getMeter('shop', '', KEEP).createCounter('jobs').add(3);
  expect(samplesOf(await exporter.text(), 'jobs')).toEqual([
    { name: 'jobs', labels: {}, value: 5 },
  ]);
});

test('a moved metric takes the place of a process metric of its name', async () => {
  const { provider, exporter, problems } = withExporter({ metricProducers: [processMetrics()] });
  provider.getMeter('shop', '', KEEP).createCounter('process_cpu_seconds_total').add(7);
  expect([totalOf(await exporter.text(), 'process_cpu_seconds_total'), problems]).toEqual([7, []]);
});

test('the overflow label and resource labels are spelt as on other metrics', async () => {
  const registry = new client.Registry();
  new client.Gauge({ name: 'bridged', help: 'Help.', registers: [registry] });
  const { provider, bytes } = withExporter(
    {
      ...BARE,
      withResourceConstantLabels: /^app/,
      metricProducers: [promClientProducer(registry)],
    },
    { cardinalityLimit: 1, resource: { attributes: { 'app.name': 'shop' } } },
  );
  const jobs = provider.getMeter('shop', '', KEEP).createCounter('jobs');
  for (const id of [1, 2]) jobs.add(1, { id });
  const body = await bytes(`${ACCEPT.openMetrics};escaping=allow-utf-8`);
  expect(body.toString().match(/^\w.*/gm)).toEqual([
    'jobs{id="1",app_name="shop"} 1',
    'jobs{otel_metric_overflow="true",app_name="shop"} 1',
    'bridged{app_name="shop"} 0',
  ]);
});

test('a series’ own label replaces a resource label, as it does a default label', async () => {
  const registry = new client.Registry();
  const options = { name: 'old_bridged', help: 'Help.', labelNames: ['env'], registers: [] };
  const counters = ['old_bridged', 'old_moved'].map(
    (name) => new client.Counter({ ...options, name }),
  );
  registry.registerMetric(counters[0]);
  const { provider, exporter, problems } = withExporter(
    { withResourceConstantLabels: /^env$/, metricProducers: [promClientProducer(registry)] },
    { resource: { attributes: { env: 'prod' } } },
  );
  const moved = provider.getMeter('shop', '', KEEP).createCounter('old_moved');
  for (const [i, labels] of [{ env: 'staging' }, {}].entries()) {
    for (const counter of counters) counter.inc(labels, i + 1);
    moved.add(i + 1, labels);
  }
  const after = oldSamples(await exporter.text());

  registry.registerMetric(counters[1]);
  registry.setDefaultLabels({ env: 'prod' });
  expect(Object.keys(after)).toHaveLength(4);
  expect([after, problems]).toEqual([oldSamples(await registry.metrics()), []]);
});

test('a value that is no boolean, and a name that nobody allows, are reported', () => {
  const { provider, problems } = withExporter();
  provider.getMeter('shop', '', { keepNames: 'yes' as any }).createCounter('a b');
  expect(problems).toEqual([
    'meter "shop": keepNames should be true or false',
    expect.stringContaining('invalid name'),
  ]);
});

describe('in a cluster', () => {
  test('members merge although a deploy changes the meter’s name and version', async () => {
    const cluster = await members(2, { ...MERGE_GAUGES, withoutScopeInfo: false });
    recordAfter(cluster[0].provider, 1);
    recordAfter(cluster[1].provider, 2, { name: 'store', version: '2.0' });
    const expected = await (await mergedByPromClient(1, 2)).metrics();
    expect(oldSamples(await cluster[1].scrape())).toEqual(oldSamples(expected));
    expect(cluster.flatMap(({ problems }) => problems)).toEqual([]);
  });

  test.each(['first', 'second'])(
    'totals outlive their member, also when the %s release archives and serves them',
    async (release) => {
      const directory = temporaryFolder();
      const old = await releasedMember(directory, {}, release);
      const leaving = await localMember(directory);
      recordAfter(leaving.provider);
      await leaving.provider.shutdown();
      const totals = (await recordBefore().metrics()).replace(/^old_(load|peak|open).*/gm, '');
      expect(oldSamples(await old.scrape())).toEqual(oldSamples(totals));
      await old.provider.shutdown();
      expect(oldSamples(await (await localMember(directory)).scrape())).toEqual(oldSamples(totals));
    },
  );
});

test('an exporter from another copy of meterline keeps the names', async () => {
  let exporter!: PrometheusExporter;
  jest.isolateModules(() => (exporter = new (require('meterline').PrometheusExporter)()));
  recordAfter(new MeterProvider({ readers: [exporter] }));
  expect(oldSamples(await exporter.text())).toEqual(oldSamples(await recordBefore().metrics()));
});

test('the module-level meter keeps names, and warns where the provider cannot', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  onCleanup(() => (warn.mockRestore(), metrics.disable()));
  const { provider, exporter } = withExporter();
  metrics.setGlobalMeterProvider(provider);
  recordAfter({ getMeter });
  expect(oldSamples(await exporter.text())).toEqual(oldSamples(await recordBefore().metrics()));
  expect(warn).not.toHaveBeenCalled();

  metrics.disable();
  metrics.setGlobalMeterProvider(new official.MeterProvider());
  getMeter('shop', '1.0', KEEP);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('keepNames has no effect')]]);
});
