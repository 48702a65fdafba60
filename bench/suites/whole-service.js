// What a user pays in all: the CPU of a whole process beyond the bare app's. All apps run at once.
//
// The app is Express 5 with four routers and the ordinary service's metrics; a request records on
// three of their series. The peers have their default metrics. A scrape has Prometheus 3's headers,
// so meterline answers in OpenMetrics with gzip, and the peers in plain text. A round starts new
// processes and warms them. Each rate runs for 15 s before 30 s are measured. Idle comes last,
// unscraped, for 10 s after 35 s. A figure is the median of three rounds, and can be negative. A
// paced request finds the processor's caches cold, so it costs more here than in requests.js.
const assert = require('node:assert');
const { setTimeout: sleep } = require('node:timers/promises');
const { checkTotal } = require('../measure');
const { entry, row } = require('../rows');
const { withSubjects } = require('../subject');
const { Client, evenly, scrapeAsPrometheus } = require('../traffic');
const { medianOfRuns } = require('../turns');

const MOUNTS = ['/users', '/orders', '/products', '/carts'];
const RATES = [500, 50];
const ROUNDS = 3;
const SCRAPE_SECONDS = 15;
const MEASURED_SECONDS = 30;
const IDLE_SECONDS = 10;

/** V8 collects a few times when a process falls idle. */
const SETTLE_SECONDS = 35;

/** Sent as fast as they are answered, so that V8 has compiled what it would in a long run. */
const WARM_UP = { scrapes: 60, requestsPerScrape: 500 };

async function warmUp(app) {
  const client = new Client(app.url, MOUNTS);
  for (let scrape = 0; scrape < WARM_UP.scrapes; scrape++) {
    for (let i = 0; i < WARM_UP.requestsPerScrape; i++) client.send();
    await client.allAnswered();
    if (app.library !== 'bare') await scrapeAsPrometheus(app.url);
  }
  await client.close();
  app.sent += client.sent;
}

async function sendTraffic(apps, rate, seconds) {
  const clients = apps.map(({ url }) => new Client(url, MOUNTS));
  const scrapes = { times: seconds / SCRAPE_SECONDS, everyMillis: 1000 * SCRAPE_SECONDS };
  await Promise.all([
    evenly(clients, { times: rate * seconds, everyMillis: 1000 / rate }, (one) => one.send()),
    evenly(apps, scrapes, ({ library, url }) => library === 'bare' || scrapeAsPrometheus(url)),
  ]);
  await Promise.all(clients.map((client) => client.close()));
  apps.forEach((app, i) => (app.sent += clients[i].sent));
}

/** Notes each app's CPU during `work`, in ms a minute. The first app is the bare one. */
async function measure(apps, phase, seconds, work) {
  const usage = () => Promise.all(apps.map((app) => app.call('usage')));
  const before = await usage();
  await work();
  const after = await usage();
  const spent = (i, part) => ((after[i][part] - before[i][part]) * 60) / seconds;
  apps.forEach(({ figures }, i) => {
    figures[phase] = spent(i, 'all') - spent(0, 'all');
    figures[`${phase} in scrapes`] = spent(i, 'inScrapes');
  });
  apps[1].figures[`${phase} bare`] = spent(0, 'all');
}

async function checkCounts(app) {
  await checkTotal(app.url, await app.call('recorded'));
  const body = await (await fetch(app.url)).text();
  const lines = body.matchAll(/^http_\w+_duration_seconds_count\{.*="\/\w+\/.*\} (\d+)$/gm);
  const counted = [...lines].reduce((sum, [, count]) => sum + Number(count), 0);
  assert.strictEqual(counted, app.sent, `${app.library} miscounted`);
}

async function runPhases(subjects) {
  const apps = [];
  for (const subject of subjects)
    apps.push({ ...subject, url: await subject.call('url'), sent: 0, figures: {} });
  await Promise.all(apps.map(warmUp));
  for (const rate of RATES) {
    await sendTraffic(apps, rate, SCRAPE_SECONDS);
    await measure(apps, rate, MEASURED_SECONDS, () => sendTraffic(apps, rate, MEASURED_SECONDS));
  }
  const resident = await Promise.all(apps.map((app) => app.call('residentBytes')));
  apps.forEach(({ figures }, i) => (figures.megabytes = resident[i] / 1e6));
  apps[1].figures['megabytes bare'] = resident[0] / 1e6;
  await sleep(1000 * SETTLE_SECONDS);
  await measure(apps, 'idle', IDLE_SECONDS, () => sleep(1000 * IDLE_SECONDS));
  for (const app of apps.slice(1)) await checkCounts(app);
  return Object.fromEntries(apps.map(({ library, figures }) => [library, figures]));
}

function round(libraries) {
  const file = 'whole-service';
  const options = { mounts: MOUNTS };
  return withSubjects(
    { file, libraries: ['bare', ...libraries], options, execArgv: [] },
    runPhases,
  );
}

const cpu = (title, figure, rest) =>
  row(`Whole service${title}`, figure, { unit: 'ms/min', ...rest });

module.exports = [
  entry(
    (libraries) => medianOfRuns(ROUNDS, () => round(libraries)),
    {},
    ['express-prom-bundle', '@prometheus-io/client'],
    [
      cpu(', idle', 'idle', { isHeadline: true, noRatio: true }),
      ...RATES.toReversed().flatMap((rate) => [
        cpu(`, ${rate} requests a second`, rate, { isHeadline: true }),
        cpu(`, ${rate} a second: of that, in scrapes`, `${rate} in scrapes`),
        cpu(`, ${rate} a second: the bare app`, `${rate} bare`),
      ]),
      row('Whole service: resident memory', 'megabytes'),
      row('Whole service: resident memory of the bare app', 'megabytes bare', { unit: 'MB' }),
    ],
  ),
];
