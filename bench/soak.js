// npm run soak [-- --seconds 300]
// Loads, overloads and mistreats the example shop on loopback while a real Prometheus scrapes it.
const assert = require('node:assert');
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const http = require('node:http');
const net = require('node:net');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { median } = require('./measure');
const { startSubject } = require('./subject');

const SECONDS = Number(
  parseArgs({ options: { seconds: { type: 'string', default: '300' } } }).values.seconds,
);
const MAX_REQUESTS = 5e6;
const CLIENTS = 8;
const MAX_GROWTH_BYTES = 3e6;
const STEPS = 40;

/** What the shop is told at which step of each half of the run. */
const OVERLOADS = { 4: 'busyLoop', 9: 'relax', 12: 'fullPool', 17: 'relax' };

async function startPrometheus(target, folder) {
  const probe = net.createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const address = `127.0.0.1:${probe.address().port}`;
  probe.close();
  const config = {
    global: { scrape_interval: '5s' },
    scrape_configs: [{ job_name: 'shop', static_configs: [{ targets: [target] }] }],
  };
  writeFileSync(path.join(folder, 'prometheus.yml'), JSON.stringify(config));
  const child = spawn(
    'prometheus',
    ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`],
    { cwd: folder, stdio: 'ignore' },
  );
  await once(child, 'spawn');
  const value = async (query) => {
    const { data } = await (
      await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)
    ).json();
    return Number(data.result[0]?.value[1]);
  };
  return { value, stop: () => (child.kill(), once(child, 'exit')) };
}

function startMistreating(url, isRunning) {
  const sent = { requests: 0, visits: 0, abandoned: 0, unread: 0 };
  const agent = new http.Agent({ keepAlive: true });
  const get = (target) =>
    new Promise((resolve, reject) =>
      http
        .get(new URL(target, url), { agent }, (response) => response.resume().on('end', resolve))
        .on('error', reject),
    );
  const scrape = () => {
    const socket = net.connect(Number(url.port), url.hostname).on('error', () => {});
    socket.write('GET /metrics HTTP/1.1\r\nHost: soak\r\n\r\n');
    return socket;
  };
  const repeat = async (step) => {
    while (isRunning() && sent.requests < MAX_REQUESTS) await step();
  };

  const client = () => {
    const n = sent.requests++;
    if (n % 3 === 0) return get(`/visits/${sent.visits++}`);
    return get(n % 3 === 1 ? '/products/tea' : `/nothing/${n}`);
  };
  const abandon = async () => {
    const socket = scrape();
    sent.abandoned++;
    await sleep(5 + Math.random() * 40);
    socket.destroy();
    await sleep(200);
  };
  const neverRead = async () => {
    const socket = scrape();
    sent.unread++;
    // Long after the server should have cut it off.
    setTimeout(() => socket.destroy(), 10_000).unref();
    await sleep(1000);
  };
  return Promise.all([...Array(CLIENTS).fill(client), abandon, neverRead].map(repeat)).then(
    () => (agent.destroy(), sent),
  );
}

async function soak(shop, prometheus, url) {
  const memory = [];
  const mistreating = startMistreating(url, () => memory.length < STEPS);
  for (let step = 0; step < STEPS; step++) {
    const overload = OVERLOADS[step % (STEPS / 2)];
    if (overload !== undefined) await shop.call(overload);
    await sleep((SECONDS * 1000) / STEPS);
    memory.push(await shop.call('memory'));
  }
  const sent = await mistreating;
  await sleep(12_000);

  const quarter = (n, figure) =>
    median(
      memory
        .slice((n * memory.length) / 4, ((n + 1) * memory.length) / 4)
        .map((sample) => sample[figure]),
    );
  const figures = {
    ...sent,
    requestsInPrometheus: await prometheus.value('sum(http_server_request_duration_seconds_count)'),
    visitsInPrometheus: await prometheus.value('sum(soak_visits_total)'),
    visitSeries: await prometheus.value('count(soak_visits_total)'),
    activeRequests: await prometheus.value('sum(http_server_active_requests)'),
    scrapes: await prometheus.value('count_over_time(up[2h])'),
    scrapesWhileOverloaded: await shop.call('scrapesWhileOverloaded'),
    lowestUp: await prometheus.value('min_over_time(up[2h])'),
    medianScrapeSeconds: await prometheus.value(
      'quantile_over_time(0.5, scrape_duration_seconds[2h])',
    ),
    slowestScrapeSeconds: await prometheus.value('max_over_time(scrape_duration_seconds[2h])'),
    scrapesCutOff: await prometheus.value('meterline_errors_total{cause="scrape"}'),
    heldMegabytesByQuarter: [0, 1, 2, 3].map((n) => Math.round(quarter(n, 'held') / 1e5) / 10),
    residentMegabytesByQuarter: [0, 1, 2, 3].map((n) => Math.round(quarter(n, 'resident') / 1e6)),
  };
  console.log(figures);
  assert.strictEqual(figures.requestsInPrometheus, sent.requests, 'the request count is wrong');
  assert.strictEqual(
    figures.visitsInPrometheus,
    sent.visits,
    'the flooded counter lost measurements',
  );
  assert.strictEqual(figures.activeRequests, 0, 'requests are still counted as active');
  assert.strictEqual(figures.lowestUp, 1, 'a scrape failed');
  for (const [condition, scrapes] of Object.entries(figures.scrapesWhileOverloaded))
    assert(scrapes > 0, `Prometheus never scraped during ${condition}`);
  assert(figures.scrapesCutOff > 0, 'no unread scrape was cut off');
  assert(quarter(3, 'held') - quarter(1, 'held') < MAX_GROWTH_BYTES, 'memory grew');
}

async function main() {
  assert(SECONDS >= 40 && SECONDS <= 3600, '--seconds must be from 40 to 3600');
  const folder = mkdtempSync(path.join(tmpdir(), 'meterline-soak-'));
  const shop = await startSubject('soak', 'meterline');
  let prometheus;
  try {
    const url = new URL(await shop.call('url'));
    prometheus = await startPrometheus(url.host, folder);
    await soak(shop, prometheus, url);
  } finally {
    await Promise.all([shop.stop(), prometheus?.stop()]);
    rmSync(folder, { recursive: true });
  }
}

main();
