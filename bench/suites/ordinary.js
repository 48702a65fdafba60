// A service of the usual size, in fresh processes whose code is still cold.
//
// Half of the 200 metrics have one series, a third have 4 and the rest 30. One in eight is a
// histogram with 11 bounds. A figure is the median of five processes. Scrape CPU is that of all
// threads, with every value changed between scrapes. Start CPU is the import, creating the metrics
// and recording once on each series. Memory is the heap and external bytes gained after the scrapes
// and a garbage collection, code included. With createMetrics(), the service runs on Express with
// process metrics, and is scraped as Prometheus asks. Through the bridge, many of the 500 metrics
// share label values, which are converted once; a registry whose values all differ has a slower
// first scrape.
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
