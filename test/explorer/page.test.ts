import express from 'express';
import { AggregationType } from 'meterline';
import { createExplorer } from 'meterline/explorer';
import { createMetrics } from 'meterline/express';
import { promClientProducer } from 'meterline/prom-client';
import { Registry, Summary } from 'prom-client';
import { PLAIN_HOST } from '../../scripts/chromium';
import { movableClocks } from '../cluster/clock';
import { localMember } from '../cluster/members';
import { releasedMember } from '../cluster/released';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { request, serve } from '../support/http';
import { judgedTest } from '../support/judges';
import { configFor, startPrometheus } from '../support/prometheus';
import { withExporter } from '../support/setup';
import { eventually } from '../support/waiting';
import { expectRows, expectText, openPage, tableOf, tileOf, words } from './browser';
import { errorOf, LATENCIES, requestRecorder, SETUPS, stopClock } from './support';

/** The service's clock stands still, but for the steps that `pass` makes between two polls. */
function steppedClock() {
  const advance = stopClock();
  let pending = 0;
  return {
    pass: (seconds: number) => void (pending = seconds),
    beforePoll() {
      advance(pending);
      pending = 0;
    },
  };
}

judgedTest('it waits for requests, then shows them, behind a mount and a token', async () => {
  const clock = steppedClock();
  const metrics = createMetrics({ resource: { attributes: { 'service.name': 'tea-room' } } });
  onCleanup(metrics.shutdown);
  const admin = express.Router().get('/explore', (incoming, response) => {
    if (!incoming.url.includes('?token=a%2Fb+c')) return void response.sendStatus(401);
    clock.beforePoll();
    metrics.explorer(incoming, response);
  });
  const app = express().use(metrics.middleware).use('/admin', admin);
  app.get('/status/:code', ({ params }, response) => void response.sendStatus(Number(params.code)));
  const origin = await serve(app);
  const page = await openPage(`${origin}/admin/explore?token=a%2Fb+c`);
  await expectText(page.getByRole('main'), 'Waiting for the first request');
  expect(await page.title()).toBe('tea-room · meterline');

  for (let i = 0; i < 40; i++)
    await request(`${origin}/status/${i < 10 ? 503 : i < 15 ? 404 : 200}`);
  clock.pass(5);
  await expectText(tileOf(page, 'Requests'), '40 since start 8/s');
  await expectText(tileOf(page, 'Errors'), '10 since start 25%');
  await expectRows(page, 'Routes', [
    expect.stringMatching(/^GET \/status\/:code 8\/s 40 25% 10 \d/),
  ]);
  for (const [name, figure] of [
    ['CPU', /\d%/],
    ['Memory', /\d [MG]B/],
    ['Event-loop lag', /\d [µm]?s/],
  ] as const)
    expect(await tileOf(page, name).innerText()).toMatch(figure);
  await expectText(page.getByRole('region', { name: 'Problems' }), 'None reported');
});

judgedTest('it says when the service is unreachable, and carries on after a restart', async () => {
  const clock = steppedClock();
  const startService = () => {
    const { exporter, provider } = withExporter();
    return { ...createExplorer(exporter), record: requestRecorder(provider) };
  };
  let service: ReturnType<typeof startService> | undefined = startService();
  service.record(100, '/tea', 0.15);
  const origin = await serve((incoming, response) => {
    clock.beforePoll();
    if (service === undefined) response.destroy();
    else service.handler(incoming, response);
  });
  const page = await openPage(`${origin}/`);
  await page.getByLabel('Since start').check();
  await expectRows(page, 'Routes', ['GET /tea – 100 0 150 ms 150 ms 150 ms']);

  service = undefined;
  await expectText(page.getByRole('alert'), 'The service is unreachable');
  service = startService();
  service.record(5000, '/tea', 0.15);
  clock.pass(4);
  await expectText(tileOf(page, 'Requests'), '5,000 since start –');
  expect(await page.getByRole('alert').count()).toBe(0);

  service.record(12, '/tea', 0.5);
  clock.pass(4);
  await expectText(tileOf(page, 'Requests'), '5,012 since start 3/s');
  await expectText(tileOf(page, 'Latency'), 'p50 490 ms p95 490 ms p99 490 ms');
  await page.getByLabel('Last minute').check();
  await expectRows(page, 'Routes', ['GET /tea 3/s 12 0 490 ms 490 ms 490 ms']);
});

judgedTest.each(SETUPS)('latency is within 5%% %s', async (_, setUp) => {
  const exporter = await setUp((provider) => {
    for (const [route, seconds] of LATENCIES) requestRecorder(provider)(10, route, seconds);
  });
  const origin = await serve(createExplorer(exporter).handler);
  const page = await openPage(`${origin}/`);
  const expectTrue = (table: string, quantiles: number) =>
    eventually(async () => {
      for (const [route, seconds] of LATENCIES) {
        const row = tableOf(page, table).locator('tbody tr', { hasText: route });
        const cells = (await row.locator('td').allInnerTexts()).slice(-quantiles);
        expect(cells).toHaveLength(quantiles);
        for (const text of cells) expect(errorOf(text, seconds)).toBeLessThan(0.05);
      }
    });
  await page.getByLabel('Since start').check();
  await expectTrue('Routes', 3);
  const [, ofAll] = /p95 (.*) since start/.exec(words(await tileOf(page, 'Latency').innerText()))!;
  expect(errorOf(ofAll, 3600)).toBeLessThan(0.05);
  await expectText(page.getByRole('main'), 'Latency is within 5%.');
  expect(await page.getByRole('main').innerText()).not.toContain('wide buckets');
  await page.goto(`${origin}/#metric=http_server_request_duration_seconds`);
  await expectTrue('Series', 1);
  await expectText(tableOf(page, 'Distribution').locator('tbody tr').first(), 'µs');
});

judgedTest('latency is a range where an earlier release has a part in it', async () => {
  const directory = temporaryFolder();
  const ours = await localMember(directory);
  const old = await releasedMember(directory, {}, 'second');
  const [record, recordOld] = [requestRecorder(ours.provider), requestRecorder(old.provider)];
  recordOld(30, '/tea', 0.15);
  recordOld(20, '/fast', 0.0003);
  recordOld(10, '/slow', 20);
  record(1, '/tea', 0.0003);
  await old.provider.shutdown();
  const clock = steppedClock();
  const { handler } = createExplorer(ours.exporter);
  const origin = await serve((incoming, response) => {
    clock.beforePoll();
    handler(incoming, response);
  });
  const page = await openPage(`${origin}/`);
  await page.getByLabel('Since start').check();
  await expectRows(page, 'Routes', [
    'GET /tea – 31 0 100–200 ms 100–200 ms 100–200 ms',
    'GET /fast – 20 0 ≤ 10 ms ≤ 10 ms ≤ 10 ms',
    'GET /slow – 10 0 > 1 s > 1 s > 1 s',
  ]);
  await expectText(tileOf(page, 'Latency'), 'Only wide buckets are known');
  await expectText(page.getByRole('main'), 'a range where only wide buckets are known');

  record(12, '/tea', 0.304);
  clock.pass(4);
  await expectText(tileOf(page, 'Latency'), '> 1 s since start 300 ms p50 300 ms');
  expect(await tileOf(page, 'Latency').innerText()).not.toContain('wide buckets');
  await page.getByLabel('Last minute').check();
  await expectText(tableOf(page, 'Routes'), 'GET /tea 3/s 12 0 300 ms 300 ms 300 ms');
});

judgedTest.each([
  ['classic', '', { classic: 9.5 }],
  ['native for one of them', 'native-histograms', { native: 3, classic: 9.75 }],
])('a histogram’s query leaves out no target when it is stored as %s', async (_, features, p95) => {
  const startTarget = async (nativeHistograms: boolean, value: number) => {
    const { exporter, meter } = withExporter({ nativeHistograms });
    const url = await serve((incoming, response) => {
      meter.createHistogram('waits').record(value);
      exporter.handler(incoming, response);
    });
    return { exporter, url };
  };
  const [both, plain] = [await startTarget(true, 3), await startTarget(false, 8)];
  const config = configFor({ both: both.url, plain: plain.url });
  const prometheus = await startPrometheus(config, { features });
  const origin = await serve(createExplorer(both.exporter).handler);
  const page = await openPage(`${origin}/#metric=waits`);
  await expectRows(page, 'Series', [expect.stringMatching(/ 3$/)]);
  const query = await page.getByLabel('PromQL query').innerText();
  await eventually(async () => {
    const results = await prometheus.query(query);
    expect(results.map(({ metric, value }) => [metric.form, Number(value[1])]).sort()).toEqual(
      Object.entries(p95)
        .map(([form, value]) => [form, expect.closeTo(value, 0.5)])
        .sort(),
    );
  });
});

judgedTest('the label to blame is found by keyboard, in a narrow window', async () => {
  const { exporter, meter, provider } = withExporter({}, { cardinalityLimit: 100 });
  requestRecorder(provider)(1, '/a/rather/long/route/:that/has/to/wrap/somewhere', 0.05);
  for (let i = 0; i < 60; i++) meter.createGauge(`level${i}`).record(i);
  const views = meter.createCounter('cart.views', { description: 'Carts looked at.' });
  for (let user = 0; user < 130; user++) views.add(1, { user, plan: user % 2 ? 'free' : 'paid' });
  const origin = await serve(createExplorer(exporter).handler);
  const page = await openPage(`${origin}/`, { viewport: { width: 360, height: 700 } });
  const overflow = (selector: string) =>
    page.locator(selector).evaluate((box) => box.scrollWidth - box.clientWidth);
  const press = async (...keys: string[]) => {
    for (const key of keys) await page.keyboard.press(key);
  };

  await expectText(tableOf(page, 'Problems'), 'cart.views');
  await page.getByRole('button', { name: 'Next' }).press('Enter');
  await expectText(tableOf(page, 'Metrics'), 'target_info');
  await tableOf(page, 'Metrics').getByRole('button', { name: 'Name' }).press('Enter');
  await expectText(tableOf(page, 'Metrics').locator('tbody tr').nth(2), 'level0');
  expect(await overflow('html')).toBe(0);

  await press('/', 'c', 'a', 'r', 't');
  await expectRows(page, 'Metrics', [
    'cart_views_total Carts looked at. counter overflowed 101 / 100',
  ]);
  await press('Tab', 'Tab', 'Tab', 'Tab', 'Enter');
  await expectText(page.getByRole('dialog'), 'The label with the most values is user, with 100.');
  await expectText(tableOf(page, 'Labels'), 'user 100 0, 1, 2, … plan 2 paid, free');
  expect([await overflow('dialog'), new URL(page.url()).hash]).toEqual([
    0,
    '#metric=cart_views_total',
  ]);
  await page.getByLabel('Filter series').fill('77');
  await expectRows(page, 'Series', [expect.stringMatching(/^plan=free user=77 \S+ 1$/)]);

  await Promise.all([page.waitForResponse(() => true), page.getByLabel('Close').press('Escape')]);
  expect(await page.locator(':focus').innerText()).toBe('cart_views_total');
});

judgedTest('a link opens a histogram’s distribution, in the light or the dark', async () => {
  const { exporter, meter } = withExporter();
  const sizes = meter.createHistogram('upload', {
    unit: 'By',
    advice: { explicitBucketBoundaries: [1e3, 1e4, 1e5, 1e6] },
  });
  for (const size of [500, 500, 500, 5e4, 2e6]) sizes.record(size);
  const origin = await serve(createExplorer(exporter).handler);
  const page = await openPage(`${origin}/#metric=upload_bytes`, { colorScheme: 'dark' });
  await expectRows(page, 'Distribution', [
    '≤ 1 kB 3 60%',
    '1–10 kB 0 0%',
    '10–100 kB 1 20%',
    '100 kB–1 MB 0 0%',
    '> 1 MB 1 20%',
  ]);
  await page.getByLabel('Close').click();
  const redOfPage = async () =>
    Number(/\d+/.exec(await page.evaluate('getComputedStyle(document.body).backgroundColor')));
  expect(await redOfPage()).toBeLessThan(50);
  await page.getByLabel('Switch between light and dark').click();
  expect(await redOfPage()).toBeGreaterThan(200);
});

judgedTest.each([
  ['NoTranslation', 'before', 'shop_orders'],
  ['NoTranslation', 'after', 'shop_orders'],
  ['NoUTF8EscapingWithSuffixes', 'after', 'shop_orders_total'],
  ['UnderscoreEscapingWithSuffixes', 'before', 'shop_orders_total'],
] as const)(
  'texts stay text, and Prometheus answers the queries copied over plain HTTP: %s, %s its first scrape',
  async (translationStrategy, when, orders) => {
    const MARKUP = '<img src=x onerror="alert(1)"></script>';
    const VALUES = [
      MARKUP,
      '"} or vector(1) #',
      "a\\n\nb\t`'$1",
      '\u202e\ufffd😀\u00a0',
      '(.*['.repeat(99),
    ];
    const registry = new Registry();
    const pauses = new Summary({ name: 'pauses', help: 'Pauses.', registers: [registry] });
    const aggregation = { type: AggregationType.EXPONENTIAL_HISTOGRAM } as const;
    const { exporter, meter } = withExporter(
      { translationStrategy, metricProducers: [promClientProducer(registry)] },
      {
        resource: { attributes: { 'service.name': MARKUP } },
        views: [{ instrumentName: 'spread', aggregation }],
      },
    );
    const gauge = meter.createGauge('sum', { description: MARKUP });
    VALUES.forEach((text, i) => gauge.record(100 - i, { 'the.text': text }));
    gauge.record(100 - VALUES.length, { 'the.text': MARKUP, job: 'mine' });
    gauge.record(94, { 'the.text': MARKUP, '2nd.key': 'x' });
    gauge.record(93);
    const metricsOrigin = await serve((incoming, response) => {
      meter.createCounter('shop.orders').add(1, { 'the.text': 'a' });
      for (const name of ['waits', 'spread'])
        meter.createHistogram(name).record(3, { 'the.text': 'a' });
      pauses.observe(3);
      exporter.handler(incoming, response);
    });
    const start = () => startPrometheus(configFor({ app: metricsOrigin }));
    const early = when === 'after' ? await start() : undefined;
    // Someone's curl, which gets other names than Prometheus 3 does.
    await request(metricsOrigin);

    const origin = (await serve(createExplorer(exporter).handler)).replace('127.0.0.1', PLAIN_HOST);
    const page = await openPage(`${origin}/#metric=sum`);
    await expectText(page.getByRole('dialog'), `sum ${MARKUP} gauge`);
    expect(await page.locator('h1').textContent()).toBe(MARKUP);
    expect(await page.evaluate('[isSecureContext, document.images.length]')).toEqual([false, 0]);

    const pad = await page.context().browser()!.newPage();
    onCleanup(() => pad.close());
    await pad.setContent('<textarea autofocus></textarea>');
    async function copyQuery() {
      await page.getByRole('button', { name: /^Cop/ }).click();
      await pad.locator('textarea').press('Control+A');
      await pad.locator('textarea').press('Control+V');
      return pad.locator('textarea').inputValue();
    }
    const ofSeries: string[] = [];
    for (const button of await tableOf(page, 'Series').getByRole('button').all()) {
      await button.click();
      ofSeries.push(await copyQuery());
    }
    const ofMetrics: string[] = [];
    for (const name of [orders, 'waits', 'spread', 'pauses']) {
      await page.goto(`${origin}/#metric=${name}`);
      await expectText(page.getByLabel('PromQL query'), name.replace('shop_', ''));
      ofMetrics.push(await copyQuery());
      await tableOf(page, 'Series').getByRole('button').click();
      ofMetrics.push(await copyQuery());
    }

    const prometheus = early ?? (await start());
    expect(await Promise.all(ofSeries.map(prometheus.value))).toEqual([
      100, 99, 98, 97, 96, 95, 94, 93,
    ]);
    await eventually(async () => {
      const [rate, rateOfSeries, ...others] = await Promise.all(ofMetrics.map(prometheus.value));
      expect(Math.min(rate, rateOfSeries)).toBeGreaterThan(0);
      const [classic, exponential, mean] = [
        expect.closeTo(4.75),
        // As text, its buckets are the powers of two.
        expect.closeTo(3.9),
        expect.closeTo(3),
      ];
      expect(others).toEqual([classic, classic, exponential, exponential, mean, mean]);
    });
  },
);

judgedTest('a scraped callback shows its age, and its rate from scrape to scrape', async () => {
  const clocks = movableClocks();
  const { exporter, meter } = withExporter();
  let jobs = 0;
  meter.createObservableCounter('jobs').addCallback((out: any) => out.observe((jobs += 6000)));
  await exporter.text();
  const origin = await serve(createExplorer(exporter).handler);
  const page = await openPage(`${origin}/#metric=jobs_total`);
  await expectText(page.getByRole('dialog'), 'These values are from the last scrape, ');
  await expectText(page.locator('#scrape-age'), 'producers are from the last scrape, ');
  clocks.pass(30_000);
  await exporter.text();
  await expectText(page.locator('#detail-chart'), '12,000 since start');
  await expectText(page.locator('#detail-chart'), '/s');
  // From one poll to the next it would be thousands.
  const text = await page.locator('#detail-chart').innerText();
  expect(Number(/([\d.,]+)\/s/.exec(text)![1])).toBeLessThanOrEqual(200);
});
