import { AggregationType } from 'meterline';
import { promClientProducer } from 'meterline/prom-client';
import { Counter, Registry } from 'prom-client';
import { temporaryFolder } from '../support/cleanup';
import { judgedTest, promtoolCheck, pythonParse } from '../support/judges';
import { decodeFamilies } from '../support/protobuf';
import { samplesOf, totalOf } from '../support/samples';
import { ACCEPT, inSpan, scrapeBytes, SPAN } from '../support/setup';
import { deferred, sleep } from '../support/waiting';
import { localMember, members, valuesBy } from './members';

const bounds = (...explicitBucketBoundaries: number[]) => ({
  advice: { explicitBucketBoundaries },
});

test('gauges carry a worker label unless they are merged', async () => {
  const all = await members(3, { mergeGauges: { 'g.sum': 'sum', 'g.min': 'min', 'g.max': 'max' } });
  all.forEach(({ meter }, i) => {
    for (const name of ['g.sum', 'g.min', 'g.max']) meter.createGauge(name).record([5, 2, 7][i]);
    meter.createObservableGauge('apart', {
      callback: (result) => result.observe(i, { worker: 'mine' }),
    });
  });
  const body = await all[0].scrape();
  expect(
    ['g_sum', 'g_min', 'g_max', 'apart'].map((name) => valuesBy('worker', body, name)),
  ).toEqual([{ none: 14 }, { none: 2 }, { none: 7 }, { 0: 0, 1: 1, 2: 2 }]);
  expect(samplesOf(body, 'apart', { exported_worker: 'mine' })).toHaveLength(3);
});

test('a producer’s metrics carry the label and leave with their member', async () => {
  const directory = temporaryFolder();
  const registry = new Registry();
  new Counter({ name: 'legacy', help: 'h', registers: [registry] }).inc(3);
  const options = { metricProducers: [promClientProducer(registry)] };
  const [first, second] = [
    await localMember(directory, options),
    await localMember(directory, options),
  ];
  expect(valuesBy('worker', await first.scrape(), 'legacy')).toEqual({ 0: 3, 1: 3 });
  await second.provider.shutdown();
  expect(valuesBy('worker', await first.scrape(), 'legacy')).toEqual({ 0: 3 });
});

judgedTest(
  'exponential histograms at different scales add up, with exemplars, also from the archive',
  async () => {
    const [fine, coarse] = await members(
      2,
      {},
      {
        views: [
          {
            instrumentName: 'm',
            aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM, options: { maxSize: 4 } },
          },
        ],
      },
    );
    fine.meter.createHistogram('m').record(3, {}, inSpan());
    for (const value of [0, 1, 4, 8, -1]) coarse.meter.createHistogram('m').record(value);
    for (const leaving of [undefined, fine]) {
      await leaving?.provider.shutdown();
      await coarse.scrape();
      const family = decodeFamilies(await scrapeBytes(coarse.exporter, ACCEPT.protobuf)).find(
        ({ name }) => name === 'm',
      );
      expect(family.metric[0].histogram).toMatchObject({
        schema: 0,
        count: 6,
        sum: 15,
        zeroCount: 1,
        positiveDelta: [1, 1, -1],
        negativeDelta: [1],
      });
      // Python's parser refuses a sum beside negative buckets, which Prometheus takes.
      const samples = pythonParse(
        'openmetrics',
        String(await scrapeBytes(coarse.exporter, ACCEPT.openMetrics)).replace(
          /^m_(sum|count) .*\n/gm,
          '',
        ),
      ).flatMap(({ samples }) => samples);
      expect(samples.filter(({ exemplar }) => exemplar)).toMatchObject([
        { labels: { le: '4.0' }, exemplar: { labels: { trace_id: SPAN.traceId } } },
      ]);
    }
  },
);

test('a sum of fractions does not move by a bit as members leave', async () => {
  const all = await members(6);
  all.forEach(({ meter }, i) => {
    for (let id = 1; id <= 50; id++)
      meter.createCounter('m').add(Math.sqrt(id * (i + 2)) / 3 ** i, { id });
  });
  const before = valuesBy('id', await all[2].scrape(), 'm_total');
  for (const leaving of [4, 0, 5, 1, 3]) {
    await all[leaving].provider.shutdown();
    for (const body of [await all[2].scrape(), await all[2].scrape()])
      expect(valuesBy('id', body, 'm_total')).toEqual(before);
  }
});

test('every member shows the same resource and the summed errors', async () => {
  const directory = temporaryFolder();
  const all = [];
  for (const pid of [1, 2])
    all.push(
      await localMember(
        directory,
        {},
        { resource: { attributes: { 'service.name': 'shop', pid } } },
      ),
    );
  for (const { meter } of all) meter.createCounter('m').add(-1);
  for (const body of [await all[0].scrape(), await all[1].scrape()]) {
    expect(
      samplesOf(body, 'target_info').map(({ labels }) => [labels.service_name, labels.pid]),
    ).toEqual([['shop', undefined]]);
    expect(totalOf(body, 'meterline_errors_total', { cause: 'measurement' })).toBe(2);
  }
});

test('a slow collection does not bring back a producer’s older value', async () => {
  const registry = new Registry();
  const legacy = new Counter({ name: 'legacy', help: 'h', registers: [registry] });
  const { meter, exporter, scrape } = await localMember(temporaryFolder(), {
    metricProducers: [promClientProducer(registry)],
  });
  const release = deferred();
  meter.createObservableGauge('slow', { callback: () => release.promise });
  const patient = scrape();
  await sleep(50);
  legacy.inc(5);
  await (
    await exporter.fetch(
      new Request('http://localhost/', { headers: { 'x-prometheus-scrape-timeout-seconds': '1' } }),
    )
  ).text();
  release.resolve();
  expect(totalOf(await patient, 'legacy')).toBe(5);
});

describe('a rolling deploy', () => {
  test('of many scope versions forgets the oldest, and makes no other jump', async () => {
    const directory = temporaryFolder();
    const stays = await localMember(directory, { withoutScopeInfo: false });
    for (const version of '123456') {
      const { provider } = await localMember(directory, { withoutScopeInfo: false });
      provider.getMeter('app', version).createCounter('m').add(10);
      await provider.shutdown();
      await stays.scrape();
    }
    expect(valuesBy('otel_scope_version', await stays.scrape(), 'm_total')).toEqual({
      3: 10,
      4: 10,
      5: 10,
      6: 10,
    });
  });
  judgedTest('that changes buckets keeps count, sum and the shared bounds', async () => {
    const [old, fresh] = await members(2);
    for (const value of [1, 7]) old.meter.createHistogram('m', bounds(1, 10)).record(value);
    fresh.meter.createHistogram('m', bounds(5, 10)).record(3);
    const during = await old.scrape();
    promtoolCheck(during);
    expect(old.problems).toEqual([expect.stringContaining('disagree on the buckets of "m"')]);
    await old.provider.shutdown();
    for (const body of [during, await fresh.scrape(), await fresh.scrape()]) {
      expect([valuesBy('le', body, 'm_bucket'), totalOf(body, 'm_sum')]).toEqual([
        { '5.0': 2, '10.0': 3, '+Inf': 3 },
        11,
      ]);
    }
    expect(fresh.problems).toEqual([]);
  });

  judgedTest('that changes a type shows the newest', async () => {
    const [old, fresh] = await members(2);
    old.meter.createHistogram('m').record(1);
    fresh.meter.createGauge('m').record(2);
    const during = await old.scrape();
    promtoolCheck(during);
    expect(old.problems).toContainEqual(expect.stringContaining('disagree on the type of "m"'));
    await old.provider.shutdown();
    for (const body of [during, await fresh.scrape(), await fresh.scrape()])
      expect([totalOf(body, 'm'), totalOf(body, 'm_count')]).toEqual([2, undefined]);
    expect(fresh.problems).toEqual([]);
  });
});

describe('series lifetime', () => {
  test.each([
    ['remove', (counter) => counter.remove({ id: 'a' })],
    ['clear', (counter) => counter.clear()],
  ])(
    'after %s a series does not fall while a member has it, and goes when none does',
    async (_, remove) => {
      const [first, second, third] = await members(3);
      const counters = [first, second].map(({ meter }) => meter.createCounter('m'));
      for (const counter of counters) counter.add(10, { id: 'a' });
      remove(counters[0]);
      expect(totalOf(await third.scrape(), 'm_total')).toBe(20);
      await first.provider.shutdown();
      expect([
        totalOf(await third.scrape(), 'm_total'),
        totalOf(await third.scrape(), 'm_total'),
      ]).toEqual([20, 20]);
      remove(counters[1]);
      expect(totalOf(await third.scrape(), 'm_total')).toBeUndefined();
      counters[1].add(1, { id: 'a' });
      expect(totalOf(await third.scrape(), 'm_total')).toBe(21);
    },
  );

  test('an observable counter that fails, returns or resets in one member does not make the sum fall', async () => {
    const [steady, shaky] = await members(2);
    let total;
    steady.meter.createObservableCounter('m', { callback: (result) => result.observe(100) });
    shaky.meter.createObservableCounter('m', {
      callback: (result) => result.observe(total.valueOf()),
    });
    const shown = [];
    for (total of [10, undefined, 12, 3]) shown.push(totalOf(await steady.scrape(), 'm_total'));
    expect(shown).toEqual([110, 110, 112, 115]);
  });

  test('an archived series expires unless a member still uses it', async () => {
    const [stays, leaves] = await members(2, {}, { seriesTtlMillis: 300 });
    for (const id of ['shared', 'archived']) leaves.meter.createCounter('m').add(10, { id });
    await leaves.provider.shutdown();
    expect(valuesBy('id', await stays.scrape(), 'm_total')).toEqual({ shared: 10, archived: 10 });
    await sleep(310);
    stays.meter.createCounter('m').add(1, { id: 'shared' });
    expect(valuesBy('id', await stays.scrape(), 'm_total')).toEqual({ shared: 11 });
  });

  test('past the limit the archive folds its oldest series into the overflow series, but none in use', async () => {
    const directory = temporaryFolder();
    const join = () => localMember(directory, {}, { cardinalityLimit: 2 });
    const stays = await join();
    stays.meter.createCounter('m').add(1, { id: 'a' });
    for (const id of ['a', 'b', 'c', 'd']) {
      const { meter, provider } = await join();
      meter.createCounter('m').add(10, { id });
      await provider.shutdown();
      await stays.scrape();
    }
    expect(valuesBy('id', await stays.scrape(), 'm_total')).toEqual({ a: 11, d: 10, none: 20 });
  });
});
