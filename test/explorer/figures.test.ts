// The service's answers, put through the page's arithmetic.
import { MeterProvider as OfficialProvider } from '@opentelemetry/sdk-metrics';
import { AggregationType, PrometheusExporter } from 'meterline';
import { processMetrics } from 'meterline/prom-client';
import { bucketsOf } from '../../src/explorer/page/distribution';
import { seconds } from '../../src/explorer/page/format';
import { quantile, quantileText } from '../../src/explorer/page/quantiles';
import { Ticks } from '../../src/explorer/page/ticks';
import { sampleOfTraffic, Trend, Trends } from '../../src/explorer/page/trend';
import { localMember } from '../cluster/members';
import { temporaryFolder } from '../support/cleanup';
import { BARE, withExporter } from '../support/setup';
import { sleep } from '../support/waiting';
import { poll, requestRecorder, stopClock } from './support';

const OFFICIAL_SCOPE = '@opentelemetry/instrumentation-http';

/** Gives a function that polls two seconds later, and tells the rate that the page would draw. */
function watcher() {
  const advance = stopClock();
  const ticks = new Ticks();
  const trend = new Trend();
  async function rateAt(exporter: PrometheusExporter) {
    advance(2);
    const answer = await poll(exporter);
    trend.add(ticks.next(answer)!, sampleOfTraffic(answer.requests.all));
    return trend.rate;
  }
  return { advance, rateAt, trend };
}

describe('requests', () => {
  test.each([
    {},
    { prefix: 'shop' },
    { translationStrategy: 'NoTranslation' },
    { withoutScopeInfo: true, withoutUnits: true },
  ] as const)('are counted by route with the options %j', async (options) => {
    const { exporter, provider } = withExporter(options);
    const record = requestRecorder(provider);
    record(80, '/tea', 0.05);
    record(15, '/tea', 0.15, { 'error.type': '502' });
    record(5, '/tea', 0.15, { 'error.type': 'aborted' });
    record(30, '/events', 600, { streaming: true });
    record(1, '/tea', 5, { 'http.request.method': 'POST', 'http.response.status_code': 404 });

    const { all, routes } = (await poll(exporter)).requests;
    expect([all.requests, all.errors]).toEqual([131, 20]);
    expect(
      routes.map(({ method, route, requests, errors, latency }) => [
        `${method} ${route}`,
        requests,
        errors,
        quantileText(bucketsOf(latency), 0.9, seconds),
      ]),
    ).toEqual([
      ['GET /tea', 100, 20, '150 ms'],
      ['GET /events', 30, 0, '–'],
      ['POST /tea', 1, 0, '5.1 s'],
    ]);
    expect(quantile(bucketsOf(all.latency), 0.95)).toBe(0.15);
  });

  test('come from instrumentation-http only where meterline does not measure them', async () => {
    const { exporter, provider } = withExporter();
    requestRecorder(provider, 'some-library')(100, '/', 0.05);
    requestRecorder(provider, OFFICIAL_SCOPE)(7, '/', 0.05, { 'http.response.status_code': 500 });
    expect((await poll(exporter)).requests.all).toMatchObject({ requests: 7, errors: 7 });
    requestRecorder(provider)(5, '/', 0.05);
    expect((await poll(exporter)).requests.all).toMatchObject({ requests: 5, errors: 0 });
  });

  test('in exponential buckets have quantiles within a bucket’s width, as the scale drops', async () => {
    const aggregation = { type: AggregationType.EXPONENTIAL_HISTOGRAM } as const;
    const { exporter, provider } = withExporter(
      {},
      { views: [{ instrumentName: 'http.*', aggregation }] },
    );
    const { rateAt, trend } = watcher();
    const record = requestRecorder(provider);
    record(1000, '/', 2);
    await rateAt(exporter);
    for (let millis = 1; millis <= 1000; millis++) record(1, '/', millis / 1000);
    expect(await rateAt(exporter)).toBe(500);
    for (const rank of [0.5, 0.95])
      expect(Math.abs(quantile(trend.now!.buckets, rank)! - rank)).toBeLessThan(0.02);
  });

  test('beyond the series limit still count', async () => {
    const { exporter, provider } = withExporter({}, { cardinalityLimit: 2 });
    const record = requestRecorder(provider);
    for (const route of ['/a', '/b', '/c', '/d', '/e']) record(1, route, 0.05);
    const { all, routes } = (await poll(exporter)).requests;
    expect([all.requests, routes[0].isOverflow, routes[0].requests]).toEqual([5, true, 3]);
  });
});

describe('rates', () => {
  test('of a new route are over the same ten seconds as the others', async () => {
    const advance = stopClock();
    const [ticks, trends] = [new Ticks(), new Trends()];
    const { exporter, provider } = withExporter();
    const routeRates = async () => {
      advance(2);
      const answer = await poll(exporter);
      const { routes, isWhole } = answer.requests;
      const samples = routes.map((route) => [route.id, sampleOfTraffic(route)] as const);
      trends.add(ticks.next(answer)!, samples, isWhole);
      return routes.map(({ id }) => trends.get(id)!.rate);
    };
    for (let polls = 0; polls < 7; polls++) await routeRates();
    requestRecorder(provider)(20, '/new', 0.05);
    expect([await routeRates(), await routeRates()]).toEqual([[2], [2]]);
  });

  test('count the first request of a new series, and are averages over ten seconds', async () => {
    const { rateAt, advance } = watcher();
    const { exporter, provider } = withExporter();
    const record = requestRecorder(provider);
    advance(3600);
    expect(await rateAt(exporter)).toBeUndefined();
    record(20, '/a', 0.05);
    expect(await rateAt(exporter)).toBe(10);
    record(20, '/b', 0.5);
    const rates: unknown[] = [];
    while (rates.length < 6) rates.push(await rateAt(exporter));
    expect(rates).toEqual([10, 40 / 6, 5, 4, 2, 0]);
  });

  test.each([3, 5000])('break off at a restart that has since had %i requests', async (count) => {
    const { rateAt } = watcher();
    const before = withExporter();
    requestRecorder(before.provider)(100, '/', 0.05);
    await rateAt(before.exporter);
    const after = withExporter();
    const record = requestRecorder(after.provider);
    record(count, '/', 0.05);
    expect(await rateAt(after.exporter)).toBeUndefined();
    record(8, '/', 0.05);
    expect(await rateAt(after.exporter)).toBe(4);
  });

  test('break off when a load balancer chooses an instance with a past', async () => {
    const { rateAt, advance } = watcher();
    const [idle, busy] = [withExporter(), withExporter()];
    requestRecorder(busy.provider)(5000, '/', 0.05);
    advance(600);
    for (const { exporter } of [idle, busy, idle, busy])
      expect(await rateAt(exporter)).toBeUndefined();
  });

  test('break off when a series expires, though the total has grown', async () => {
    const { rateAt, advance } = watcher();
    const { exporter, provider } = withExporter({}, { seriesTtlMillis: 1 });
    const record = requestRecorder(provider);
    record(1, '/busy', 0.05);
    advance(5);
    record(10, '/rare', 0.05);
    await exporter.text();
    await sleep(5);
    await rateAt(exporter);
    record(40, '/busy', 0.05);
    await exporter.text();
    record(1, '/new', 0.05);
    expect(await rateAt(exporter)).toBeUndefined();
  });

  test('are right under the official provider', async () => {
    const { rateAt, advance } = watcher();
    const exporter = new PrometheusExporter();
    const record = requestRecorder(new OfficialProvider({ readers: [exporter] }), OFFICIAL_SCOPE);
    record(100, '/a', 0.05);
    advance(3600);
    await rateAt(exporter);
    record(4, '/a', 0.05);
    record(6, '/b', 0.05);
    expect(await rateAt(exporter)).toBe(5);
    const { list } = await poll(exporter, { search: 'http' });
    expect(list.metrics).toMatchObject([{ type: 'histogram', series: 2 }]);
  });

  test('are of the whole cluster, whichever worker answers and when one leaves', async () => {
    const directory = temporaryFolder();
    const member = () => localMember(directory, { metricProducers: [processMetrics()] });
    const [one, two] = [await member(), await member()];
    const [first, second] = [requestRecorder(one.provider), requestRecorder(two.provider)];
    const { rateAt } = watcher();
    first(100, '/', 0.05);
    second(900, '/', 0.05);
    await rateAt(one.exporter);
    first(4, '/', 0.05);
    second(6, '/', 0.05);
    expect(await rateAt(two.exporter)).toBe(5);
    for (const { meter } of [one, two]) meter.createGauge('depth').record(1);
    const { processes, detail } = await poll(one.exporter, { metric: 'depth' });
    expect(detail).toMatchObject({ series: 2, limit: 4000 });
    expect(processes.map(({ worker }) => worker).sort()).toEqual(['0', '1']);
    expect(processes.map(({ heapBytes }) => heapBytes! > 0)).toEqual([true, true]);

    second(10, '/', 0.05);
    await two.provider.shutdown();
    expect(await rateAt(one.exporter)).toBe(5);
  });
});

describe('metrics', () => {
  function withThree() {
    const setup = withExporter(BARE, { cardinalityLimit: 10 });
    const { meter } = setup;
    const visits = meter.createCounter('shop.visits', { description: 'People at the door.' });
    for (let user = 0; user < 13; user++) visits.add(user + 1, { user, even: user % 2 === 0 });
    meter.createGauge('heat').record(NaN);
    for (const size of ['S', 'M']) meter.createHistogram('wait', { unit: 's' }).record(2, { size });
    return setup;
  }

  test.each([
    [{ sort: 'name' }, 'heat shop_visits_total wait_seconds'],
    [{ sort: 'type', isDescending: true }, 'wait_seconds heat shop_visits_total'],
    [{ sort: 'series', isDescending: true }, 'shop_visits_total wait_seconds heat'],
    [{ search: 'Shop.Visits' }, 'shop_visits_total'],
    [{ search: ' door counter' }, 'shop_visits_total'],
    [{ search: '.*(' }, ''],
    [{ offset: 500 }, 'heat shop_visits_total wait_seconds'],
  ] as const)('asked with %j are: %s', async (question, names) => {
    const { list } = await poll(withThree().exporter, question);
    expect(list.metrics.map(({ name }) => name).join(' ')).toBe(names);
  });

  test('tell the values of each label, the limit, and the series that pass a filter', async () => {
    const { exporter } = withThree();
    const { detail } = await poll(exporter, { metric: 'shop_visits_total', filter: 'FALSE' });
    expect(detail).toMatchObject({ series: 11, limit: 10, overflowed: 3, total: { value: 91 } });
    expect(detail!.labels.map(({ name, distinct }) => [name, distinct])).toEqual([
      ['user', 10],
      ['even', 2],
      ['otel_metric_overflow', 1],
    ]);
    expect(detail!.largest.map(({ value }) => value)).toEqual([10, 8, 6, 4, 2]);
  });

  test('count a label’s value once across meters, and not after its series has gone', async () => {
    const { exporter, provider } = withExporter();
    const [one, two] = ['one', 'two'].map((name) => provider.getMeter(name).createCounter('hits'));
    for (const page of ['a', 'b', 'c']) one.add(1, { page });
    for (const page of ['b', 'd']) two.add(1, { page });
    one.remove({ page: 'c' });
    const { detail } = await poll(exporter, { metric: 'hits_total' });
    expect(detail!.labels).toMatchObject([
      { name: 'page', distinct: 3 },
      { name: 'otel_scope_name', distinct: 2 },
    ]);
  });
});

test.each([undefined, 'shop_'])('process figures are found under the prefix %s', async (prefix) => {
  const { exporter } = withExporter({ metricProducers: [processMetrics({ prefix })] });
  const { processes } = await poll(exporter);
  const { user, system } = process.cpuUsage();
  expect(Object.keys(processes[0])).toEqual(
    expect.arrayContaining([
      ...['startSeconds', 'cpuSeconds', 'residentBytes', 'heapBytes', 'oldBytes', 'oldLimitBytes'],
      ...['worstLagSeconds', 'lagSeconds', 'blockedSeconds', 'activeSeconds', 'idleSeconds'],
    ]),
  );
  expect(processes[0].cpuSeconds).toBeLessThanOrEqual((user + system) / 1e6);
  expect(processes[0].residentBytes).toBeGreaterThan(processes[0].heapBytes! / 10);
});

test('problems come in words, without the stack traces that their errors quote', async () => {
  const { exporter, meter } = withExporter();
  const inner = new Error('the disk is full');
  const thrown = [new Error(`wrapped: ${inner.stack}`), { inner }, inner.stack];
  thrown.forEach((error, i) =>
    meter.createObservableGauge(`broken${i}`, { callback: () => Promise.reject(error) }),
  );
  const messages = (await poll(exporter)).problems.latest.map(({ message }) => message);
  expect(messages).toEqual(Array(3).fill(expect.stringContaining('the disk is full')));
  expect(messages.join()).not.toMatch(/figures\.test|node_modules/);
});
