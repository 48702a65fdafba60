// A metric's panel.
import { createExplorer } from 'meterline/explorer';
import { promClientProducer } from 'meterline/prom-client';
import type { Page } from 'playwright-core';
import { Registry, Summary } from 'prom-client';
import { serve } from '../support/http';
import { judgedTest } from '../support/judges';
import { withExporter } from '../support/setup';
import { eventually } from '../support/waiting';
import { expectRows, expectText, openPage, openStepped, tableOf, tileOf } from './browser';
import { requestRecorder } from './support';

const expectPanel = (page: Page, metric: string) =>
  eventually(async () => {
    const titles = await page.getByRole('dialog').locator('#detail-name').allInnerTexts();
    expect([titles.join(), new URL(page.url()).hash]).toEqual([
      metric,
      metric && `#metric=${metric}`,
    ]);
  });

judgedTest('Back closes the panel and keeps the history, and Close is the same step', async () => {
  const { exporter, meter, provider } = withExporter();
  meter.createGauge('depth').record(1);
  const { page, step } = await openStepped(exporter);
  await step(10, () => requestRecorder(provider)(30, '/', 0.15));
  const open = async () => {
    await page.getByRole('button', { name: 'depth' }).click();
    await expectPanel(page, 'depth');
  };
  await open();
  await page.goBack();
  await expectPanel(page, '');
  await expectText(tileOf(page, 'Requests'), '3/s');
  await page.goForward();
  await expectPanel(page, 'depth');
  await page.keyboard.press('Escape');
  await expectPanel(page, '');
  await open();
  await page.getByLabel('Close').click();
  await expectPanel(page, '');
  await page.goBack();
  expect(page.url()).toBe('about:blank');
});

judgedTest('closing a panel that a link led to stays on the page', async () => {
  const { exporter, meter } = withExporter();
  meter.createGauge('depth').record(1);
  const url = `${await serve(createExplorer(exporter).handler)}/?token=a`;
  const page = await openPage(`${url}#metric=depth`);
  await page.getByLabel('Close').click();
  await expectPanel(page, '');
  expect(page.url()).toBe(url);
});

judgedTest('a gauge of Unix time is a date, and no other gauge is', async () => {
  const { exporter, meter } = withExporter();
  const time = Date.UTC(2027, 0, 15, 8) / 1000;
  const DATE = 'Jan 15, 2027, 09:00:00';
  const gauges = [
    ['backup_seconds', 's', time, DATE],
    ['sync_milliseconds', 'ms', time * 1000, DATE],
    ['expires_at', '', time, DATE],
    ['last_run_timestamp', '', time * 1000, DATE],
    ['uptime_seconds', 's', 900, '900'],
    ['disk_bytes', 'By', time, '1.8'],
    ['rows', '', time, '1.8'],
  ] as const;
  for (const [name, unit, value] of gauges) meter.createGauge(name, { unit }).record(value);
  const jobs = meter.createGauge('done', { unit: 's' });
  jobs.record(time, { task: 'daily' });
  jobs.record(0, { task: 'never' });
  const origin = await serve(createExplorer(exporter).handler);
  const page = await openPage(`${origin}/`, { timezoneId: 'Europe/Paris' });
  for (const [name, , , shown] of gauges) {
    await page.goto(`${origin}/#metric=${name}`);
    await expectText(page.getByLabel('PromQL query'), name);
    await expectText(page.locator('#detail-chart .headline'), shown);
    expect((await tableOf(page, 'Series').innerText()).includes(DATE)).toBe(shown === DATE);
  }
  await page.goto(`${origin}/#metric=done_seconds`);
  await expectRows(page, 'Series', [`task=daily ${DATE}`, 'task=never 0']);
  await expectText(page.locator('#detail-chart'), `daily ${DATE} never –`);
});

judgedTest('a summary’s chart is of the recent mean, as its query is', async () => {
  const registry = new Registry();
  const pauses = new Summary({ name: 'pause_seconds', help: 'Pauses.', registers: [registry] });
  pauses.observe(100);
  const { exporter } = withExporter({ metricProducers: [promClientProducer(registry)] });
  const { page, step } = await openStepped(exporter);
  await page.getByRole('button', { name: 'pause_seconds' }).click();
  await expectText(page.getByLabel('PromQL query'), '_sum[5m])) / sum(rate(pause_seconds_count');
  await step(5, () => [0.2, 0.3, 0.7].forEach((pause) => pauses.observe(pause)));
  await expectText(page.locator('#detail-chart'), 'Mean over ten seconds 400 ms');
});
