// A scrape that merges several processes.
//
// Any of meterline's workers serves it. The peer is prom-client's AggregatorRegistry in the
// primary.
const { checkTotal, curl, median } = require('../measure');
const { entry, row } = require('../rows');
const { inTurns } = require('../turns');

function cluster(libraries) {
  return inTurns({
    file: 'cluster',
    libraries,
    rounds: 15,
    sample: async (subject) => (await curl(await subject.call('change'))).millis,
    async summarize(subject, millis) {
      await checkTotal(...(await subject.call('result')));
      return { millis: median(millis) };
    },
  });
}

module.exports = [
  entry(cluster, {}, ['prom-client'], [row('4 workers × 10,000 series: scrape', 'millis')]),
];
