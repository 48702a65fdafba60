import { createExplorer } from 'meterline/explorer';
import type { Browser, Locator, Page } from 'playwright-core';
import { launchChromium } from '../../scripts/chromium';
import { onCleanup } from '../support/cleanup';
import { serve } from '../support/http';
import { eventually } from '../support/waiting';
import { stopClock } from './support';

let browser: Promise<Browser> | undefined;
afterAll(async () => (await browser)?.close());

/** The test fails if the page throws, breaks its policy, or asks for any path but its own. */
export async function openPage(url: string, options = {}) {
  const page = await (await (browser ??= launchChromium())).newPage(options);
  const faults: string[] = [];
  const place = (address: string) => address.split(/[?#]/)[0];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (line) => /^Failed to load/.test(line.text()) || faults.push(line.text()));
  page.on('request', (sent) => place(sent.url()) === place(url) || faults.push(sent.url()));
  onCleanup(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

/** A page of a service whose clock stands still. A `step` moves it on, and has the page read it. */
export async function openStepped(exporter: any, options = {}) {
  const advance = stopClock();
  // A new explorer has no earlier reading to share.
  const origin = await serve((incoming, response) =>
    createExplorer(exporter).handler(incoming, response),
  );
  const page = await openPage(`${origin}/`, options);
  await expectText(page.getByRole('status'), 'Live');
  async function step(seconds: number, change = () => {}) {
    change();
    advance(seconds);
    await Promise.all([
      page.waitForResponse(
        async (sent) => (await sent.json().catch(() => ({}))).time === Date.now(),
      ),
      page.evaluate("document.dispatchEvent(new Event('visibilitychange'))"),
    ]);
    // Or the next step could cut this poll short before the page has drawn it.
    await page.evaluate('new Promise((done) => requestIdleCallback(done))');
  }
  return { page, step };
}

export const words = (text: string) => text.replace(/\s+/g, ' ').trim();

export const expectText = (locator: Locator, text: string) =>
  eventually(async () => expect(words(await locator.innerText())).toContain(text));

export const tableOf = (page: Page, name: string) => page.getByRole('table', { name, exact: true });

export const expectRows = (page: Page, name: string, rows: unknown[]) =>
  eventually(async () =>
    expect((await tableOf(page, name).locator('tbody tr').allInnerTexts()).map(words)).toEqual(
      rows,
    ),
  );

export const tileOf = (page: Page, name: string) => page.getByRole('group', { name });
