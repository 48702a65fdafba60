// What the top of the page shows as a service changes.
import { processMetrics } from 'meterline/prom-client';
import type { Locator } from 'playwright-core';
import { localMember } from '../cluster/members';
import { temporaryFolder } from '../support/cleanup';
import { judgedTest } from '../support/judges';
import { withExporter } from '../support/setup';
import { expectRows, expectText, openStepped, tableOf, tileOf, words } from './browser';
import { requestRecorder } from './support';

judgedTest('a route that turns slow or fails shows it, however good its past', async () => {
  const { exporter, provider } = withExporter();
  const record = requestRecorder(provider);
  for (const route of ['/slow', '/failing']) record(6000, route, 0.03);
  const { page, step } = await openStepped(exporter);
  await expectText(tableOf(page, 'Routes'), 'GET /slow – – – – – –');
  await expectText(page.getByRole('main'), 'Waiting for a second reading.');

  await step(10, () => {
    record(40, '/slow', 1.2);
    record(20, '/failing', 0.03, { 'error.type': '500' });
  });
  await expectRows(page, 'Routes', [
    'GET /slow 4/s 40 0 1.2 s 1.2 s 1.2 s',
    'GET /failing 2/s 20 100% 20 31 ms 31 ms 31 ms',
  ]);
  await expectText(page.getByRole('main'), 'This page has seen 10 s of the last minute.');

  await step(60, () => record(60, '/slow', 0.03));
  await expectRows(page, 'Routes', [
    'GET /slow 1/s 60 0 31 ms 31 ms 31 ms',
    'GET /failing 0/s 0 0 – – –',
  ]);
  expect(await page.getByRole('main').innerText()).not.toContain('This page has seen');
  await page.getByLabel('Since start').check();
  await expectText(tableOf(page, 'Routes'), 'GET /failing 0/s 6,020 0.33% 20');
});

judgedTest('a failing route is marked at a phone’s width', async () => {
  const { exporter, provider } = withExporter();
  const record = requestRecorder(provider);
  record(1, '/', 0.15);
  const { page, step } = await openStepped(exporter, { viewport: { width: 360, height: 700 } });
  await step(10, () => record(12_000, '/orders/:order/pay', 0.15, { 'error.type': '500' }));
  const mark = tableOf(page, 'Routes').locator('.tag.danger:visible');
  await expectText(mark, '100%');
  const scroller = tableOf(page, 'Routes').locator('..');
  expect(await scroller.evaluate((box) => box.scrollWidth - box.clientWidth)).toBe(0);
});

/** Points at each of a chart's evenly spaced readings, and returns the legend there. */
async function legendsOf(tile: Locator, readings: number) {
  const chart = tile.locator('.u-over');
  const { width } = (await chart.boundingBox())!;
  const legends: string[] = [];
  for (let i = 0; i < readings; i++) {
    await chart.hover({ position: { x: 2 + ((width - 4) * i) / (readings - 1), y: 10 } });
    legends.push(words(await tile.locator('.legend').innerText()));
  }
  return legends;
}

judgedTest.each([
  ['in one process', async (options: any) => withExporter(options)],
  [
    'in a cluster',
    async (options: any) => {
      const directory = temporaryFolder();
      await localMember(directory, { metricProducers: [processMetrics()] });
      return localMember(directory, options);
    },
  ],
])('five blocks, 15 s apart, are five peaks %s', async (_, setUp) => {
  const { exporter } = await setUp({ metricProducers: [processMetrics()] });
  const { page, step } = await openStepped(exporter);
  const block = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
  for (let i = 0; i < 15; i++) await step(5, i % 3 === 1 ? block : undefined);
  const [, ...legends] = await legendsOf(tileOf(page, 'Event-loop lag'), 16);
  const isPeak = (legend: string) =>
    /^(worker \d|[a-z]+) ([4-9]\d\d ms|[1-9][\d.]* s)/.test(legend);
  expect(legends.map((legend) => (isPeak(legend) ? '^' : '_')).join('')).toBe('_^_'.repeat(5));
});
