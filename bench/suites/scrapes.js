// Scrapes of many series, once the code is warm.
//
// 20 metrics, two of them histograms, have labels with 5, 100 and 10 values. Every series changes
// between scrapes. The body, 20 MB at 100,000 series, goes to curl on loopback. The figures at
// 100,000 series are medians of three processes. The variants leave out OpenTelemetry JS, the
// slowest there, and the million series use prom-client alone.
const { PEERS, PROM_CLIENTS } = require('../libraries');
const { checkTotal, curl, HEADERS, median } = require('../measure');
const { entry, row } = require('../rows');
const { inTurns, medianOfRuns } = require('../turns');

function scrape(libraries, { processes = 1, ...options }) {
  return medianOfRuns(processes, () => scrapeOnce(libraries, options));
}

function scrapeOnce(libraries, { format = 'text', scrapes = 7, series = 100_000, ...options }) {
  return inTurns({
    file: 'scrape',
    libraries,
    options: { series, ...options },
    rounds: 1 + scrapes,
    sample: async (subject) => ({
      ...(await curl(await subject.call('change'), HEADERS[format])),
      ...(await subject.call('served')),
    }),
    async summarize(subject, [first, ...later]) {
      const memory = await subject.call('bytesPerSeries');
      await checkTotal(...(await subject.call('result')));
      const typical = (figure) => median(later.map((sample) => sample[figure]));
      return {
        millis: typical('millis'),
        cpu: typical('cpu'),
        stall: typical('stall'),
        worstStall: Math.max(...later.map(({ stall }) => stall)),
        megabytes: typical('bytes') / 1e6,
        firstMillis: first.millis,
        firstStall: first.stall,
        memory,
      };
    },
  });
}

const scraping = (title, options, peers = PROM_CLIENTS) =>
  entry(scrape, { scrapes: 5, ...options }, peers, [
    row(`${title}: scrape`, 'millis'),
    row(`${title}: stall`, 'stall'),
    row(`${title}: memory per series`, 'memory'),
  ]);
// No peer offers these formats, so there is nothing to compare with.
const formatted = (title, format) =>
  entry(
    scrape,
    { format, scrapes: 15 },
    [],
    [
      row(`${title}: wall time`, 'millis'),
      row(`${title}: CPU time`, 'cpu'),
      row(`${title}: stall`, 'stall'),
      row(`${title}: size`, 'megabytes'),
    ],
  );

module.exports = [
  entry(scrape, { scrapes: 9, processes: 3 }, PEERS, [
    row('100,000 series: scrape', 'millis', { isHeadline: true }),
    row('100,000 series: longest stall', 'stall', { isHeadline: true }),
    row('100,000 series: memory per series', 'memory', { isHeadline: true }),
    row('100,000 series: CPU time', 'cpu'),
    row('100,000 series: worst stall in nine scrapes', 'worstStall'),
    row('100,000 series: first scrape', 'firstMillis'),
    row('100,000 series: stall in the first scrape', 'firstStall'),
  ]),
  formatted('OpenMetrics with gzip', 'openmetrics'),
  formatted('Protobuf with gzip', 'protobuf'),
  scraping('1,000 series', { series: 1000, scrapes: 25 }),
  scraping('10,000 series', { series: 10_000, scrapes: 15 }),
  scraping('1,000,000 series', { series: 1e6, scrapes: 3 }, ['prom-client']),
  scraping('100,000 series, each with its own route', { unique: true }),
  scraping('1,000 metrics of one series', { series: 1000, metrics: 1000, scrapes: 15 }),
  scraping('10,000 metrics of one series', { series: 10_000, metrics: 10_000 }),
  scraping('A callback observing 100,000 series', { observed: true }),
];
