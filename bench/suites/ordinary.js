// A service of the usual size, in fresh processes whose code is still cold.
const { PEERS } = require('../libraries');
const { checkTotal, curl, HEADERS } = require('../measure');
const { entry, row } = require('../rows');
const { inTurns, medianOfRuns } = require('../turns');

const PROCESSES = 5;
const SCRAPES = 20;

function ordinary(libraries, { format = 'text', ...options }) {
  return medianOfRuns(PROCESSES, () =>
    inTurns({
      file: 'ordinary',
      libraries,
      options,
      rounds: SCRAPES,
      async sample(subject) {
        await curl(await subject.call('change'), HEADERS[format]);
        return subject.call('served');
      },
      async summarize(subject, millis) {
        const megabytes = (await subject.call('bytesGained')) / 1e6;
        await checkTotal(...(await subject.call('result')));
        const scrape = millis.reduce((sum, one) => sum + one) / SCRAPES;
        return { start: await subject.call('startMillis'), scrape, megabytes };
      },
    }),
  );
}

function importTime(libraries) {
  const summarize = async (subject) => ({ millis: await subject.call('millis') });
  return medianOfRuns(9, () => inTurns({ file: 'import', libraries, rounds: 0, summarize }));
}

const rows = (title, rest) => [
  row(`${title}: scrape CPU`, 'scrape', rest),
  row(`${title}: start CPU`, 'start', rest),
  row(`${title}: memory`, 'megabytes', rest),
];

module.exports = [
  entry(ordinary, {}, PEERS, rows('Ordinary service', { isHeadline: true })),
  entry(
    ordinary,
    { asDeployed: true, format: 'openmetrics' },
    ['express-prom-bundle'],
    rows('With createMetrics()'),
  ),
  entry(
    ordinary,
    { isBridged: true, metrics: 500 },
    ['prom-client'],
    [row('500 prom-client metrics through the bridge: scrape CPU', 'scrape')],
  ),
  entry(importTime, {}, PEERS, [row('Import', 'millis')]),
];
