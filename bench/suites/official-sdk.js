// Our exporter against the official one, both reading the official MeterProvider. Every figure is
// the mean of a fresh process's first scrapes, in plain text, which is all that the official one has.
const { OPENTELEMETRY } = require('../libraries');
const { checkTotal, curl } = require('../measure');
const { entry, row } = require('../rows');
const { inTurns, medianOfRuns } = require('../turns');

function scrape(libraries, { processes, scrapes, ...options }) {
  return medianOfRuns(processes, () =>
    inTurns({
      file: 'official-sdk',
      libraries,
      options,
      rounds: scrapes,
      sample: async (subject) => ({
        ...(await curl(await subject.call('change'))),
        ...(await subject.call('served')),
      }),
      async summarize(subject, samples) {
        await checkTotal(...(await subject.call('result')));
        const mean = (figure) => samples.reduce((sum, one) => sum + one[figure], 0) / scrapes;
        return { millis: mean('millis'), cpu: mean('cpu'), stall: mean('stall') };
      },
    }),
  );
}

function scraping(series, metrics, { processes = 5, scrapes = 20, ownLabels = false } = {}) {
  const title = `Official provider, ${series.toLocaleString('en')} series in ${metrics} metrics${ownLabels ? ' that share no labels' : ''}`;
  return entry(
    scrape,
    { series, metrics, processes, scrapes, ownLabels },
    [OPENTELEMETRY],
    [
      row(`${title}: scrape`, 'millis'),
      row(`${title}: CPU time`, 'cpu'),
      row(`${title}: stall`, 'stall'),
    ],
  );
}

module.exports = [
  scraping(100, 20),
  scraping(200, 200),
  scraping(2000, 200, { ownLabels: true }),
  scraping(100_000, 20, { processes: 1, scrapes: 7 }),
];
