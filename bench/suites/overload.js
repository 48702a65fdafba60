// Scrapes of 10,000 histogram series while the application is overloaded.
//
// Each turn of the event loop takes 75 ms, or a dozen pbkdf2 jobs wait for the thread pool. A peer
// compresses with the compression middleware. A busy loop delays a peer's scrape once, and ours
// after each slice. Both workers are overloaded, so with full pools they also compete for the
// cores. prom-client merges its workers in a primary that is not overloaded.
const { checkTotal, curl, median } = require('../measure');
const { entry, row } = require('../rows');
const { inTurns } = require('../turns');

const ROUNDS = 3;
const GZIP = ['Accept-Encoding: gzip'];

/** Gives each library's median time for each of `scrapes`, which maps a figure to its headers. */
function timed(libraries, condition, options, scrapes) {
  const warm = new Set();
  return inTurns({
    file: 'overload',
    libraries,
    options,
    rounds: ROUNDS,
    async sample(subject) {
      if (!warm.has(subject)) await curl(await subject.call('change'), GZIP);
      warm.add(subject);
      const millis = {};
      for (const [figure, headers] of Object.entries(scrapes)) {
        const url = await subject.call('change');
        await subject.call(condition);
        millis[figure] = (await curl(url, headers)).millis;
        await subject.call('relax');
      }
      return millis;
    },
    async summarize(subject, samples) {
      await checkTotal(...(await subject.call('result')));
      const typical = (figure) => [figure, median(samples.map((sample) => sample[figure]))];
      return Object.fromEntries(Object.keys(scrapes).map(typical));
    },
  });
}

async function overloaded(libraries, { condition }) {
  const figures = await timed(libraries, condition, {}, { plain: [], gzip: GZIP });
  const inCluster = (library) => timed([library], condition, { workers: 2 }, { cluster: GZIP });
  Object.assign(figures.meterline, (await inCluster('meterline')).meterline);
  // prom-client gives its workers five seconds, and then fails the scrape.
  const peer = await inCluster('prom-client').catch(({ message }) =>
    console.error(`prom-client's cluster has no figure: ${message.trim()}`),
  );
  return { ...figures, ...peer };
}

const under = (title, condition) =>
  entry(
    overloaded,
    { condition },
    ['@prometheus-io/client'],
    [
      row(`${title}: plain scrape`, 'plain'),
      row(`${title}: gzip scrape`, 'gzip'),
      row(`${title}: gzip scrape of 2 workers`, 'cluster'),
    ],
  );

module.exports = [under('Turns of 75 ms', 'busyLoop'), under('Full thread pool', 'fullPool')];
