// Polls of the explorer. No peer has one, so there is nothing to compare with.
//
// A figure is the median of seven polls, each with a new reading in which every metric has changed.
const assert = require('node:assert');
const { curl, median } = require('../measure');
const { entry, row } = require('../rows');
const { inTurns } = require('../turns');

const POLLS = 7;

function poll(libraries, { metric = '', series = 100_000, metrics = 1, ofRequests, buckets }) {
  const query = `?meterline=${encodeURIComponent(JSON.stringify({ metric, sort: 'series' }))}`;
  let url;
  return inTurns({
    file: 'explorer',
    libraries,
    options: { series, metrics, ofRequests, buckets },
    rounds: 1 + POLLS,
    async sample(subject) {
      url = (await subject.call('change')) + query;
      return { ...(await curl(url)), ...(await subject.call('served')) };
    },
    async summarize(_, [, ...later]) {
      const { list, detail, requests } = await (await fetch(url)).json();
      const recorded = (1 + POLLS) * series * (buckets ?? 1);
      assert(list.seriesCount >= series, 'the list lacks series');
      if (metric !== '') assert.strictEqual(detail.total.value, recorded);
      if (ofRequests) assert.strictEqual(requests.all.requests, recorded);
      const typical = (figure) => median(later.map((sample) => sample[figure]));
      return {
        millis: typical('millis'),
        cpu: typical('cpu'),
        stall: typical('stall'),
        kilobytes: typical('bytes') / 1000,
      };
    },
  });
}

const polling = (title, options) =>
  entry(
    poll,
    options,
    [],
    [
      row(`${title}: time`, 'millis'),
      row(`${title}: CPU time`, 'cpu'),
      row(`${title}: stall`, 'stall'),
      row(`${title}: size`, 'kilobytes', { unit: 'kB' }),
    ],
  );

module.exports = [
  polling('A poll of 100,000 series', { metrics: 20 }),
  polling('The detail of a metric with 100,000 series', { metric: 'bench_requests_0_total' }),
  polling('A poll of requests to 100,000 routes', { ofRequests: true }),
  polling('A poll of 100 routes with 400 fine buckets each', {
    series: 100,
    ofRequests: true,
    buckets: 400,
  }),
  polling('A poll of 10,000 metrics', { series: 10_000, metrics: 10_000 }),
];
