// Takes docs/explorer.png: the explorer of the example shop, after a minute and a half of customers
// while its dependency fails.
const { spawn } = require('node:child_process');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { setTimeout: sleep } = require('node:timers/promises');
const { launchChromium } = require('./chromium');

const root = path.join(__dirname, '..');

/** The first seconds show the start of the process more than they do the shop. */
const WARM_UP_MILLIS = 15_000;
const WATCH_MILLIS = 90_000;

async function explorerOf(shop) {
  for await (const line of createInterface({ input: shop.stdout })) {
    if (line.endsWith('/metrics/explore')) return line.trim().replace('localhost', '127.0.0.1');
  }
  throw new Error('the shop did not start');
}

async function photograph(url) {
  const browser = await launchChromium();
  try {
    const viewport = { width: 1180, height: 1200 };
    const page = await browser.newPage({ viewport, deviceScaleFactor: 1.25 });
    await sleep(WARM_UP_MILLIS);
    await page.goto(url);
    await sleep(WATCH_MILLIS);
    const { y, height } = await page.getByRole('region', { name: 'Process' }).boundingBox();
    const clip = { x: 0, y: 0, width: viewport.width, height: y + height + 13 };
    await page.screenshot({ path: path.join(root, 'docs', 'explorer.png'), clip });
  } finally {
    await browser.close();
  }
}

async function main() {
  const shop = spawn(
    process.execPath,
    ['--import', 'tsx', 'examples/shop/server.ts', '--traffic', '--trouble', 'dependency'],
    {
      cwd: root,
      env: { ...process.env, PORT: '0' },
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  );
  try {
    await photograph(await explorerOf(shop));
  } finally {
    shop.kill();
  }
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
