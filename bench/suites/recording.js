// The cost of one measurement.
//
// It has a fresh three-attribute literal over 256 series, after other instruments have seen eight
// other shapes of attributes. Histograms have 11 bounds. In a sampled span meterline keeps an
// exemplar, which reads the clock; the peers keep none. "Both forms" is nativeHistograms, at 200
// fine buckets a series.
const assert = require('node:assert');
const { BOTH_FORMS, OPENTELEMETRY, PEERS } = require('../libraries');
const { checkTotal, median } = require('../measure');
const { entry, row } = require('../rows');
const { inTurns, medianOfRuns } = require('../turns');

/** What V8 inlines differs from process to process, so headline figures come from several. */
function record(libraries, { processes = 1, ...options }) {
  return medianOfRuns(processes, () => recordOnce(libraries, options));
}

function recordOnce(libraries, options) {
  return inTurns({
    file: 'record',
    libraries,
    options,
    rounds: options.count ? 15 : 21,
    sample: (subject) => subject.call('sample'),
    async summarize(subject, nanos) {
      const allocated = options.case === 'kept' ? await subject.call('bytesEach') : NaN;
      if (options.exponential) assert.strictEqual(await subject.call('miscount'), 0);
      else await checkTotal(...(await subject.call('result')));
      return { nanos: median(nanos), allocated };
    },
  });
}

const recording = (title, options, peers = PEERS) =>
  entry(record, options, peers, [row(title, 'nanos')]);
const headline = (title, options) =>
  entry(record, { ...options, processes: 3 }, PEERS, [row(title, 'nanos', { isHeadline: true })]);

module.exports = [
  headline('Counter add, 3 attributes', { case: 'counter' }),
  headline('Histogram record', { case: 'histogram' }),
  headline('Bound add', { case: 'bound' }),
  recording('No attributes', { case: 'none' }),
  recording('1 attribute', { case: 'one' }),
  recording('8 attributes', { case: 'eight' }),
  recording('A freshly built string', { case: 'fresh' }),
  recording('Alternating key order', { case: 'alternating' }),
  recording('A new series of known values', { case: 'combination', count: 10_000 }),
  recording('A new series with a new value', { case: 'unseen', count: 10_000 }),
  recording('Overflow', { case: 'unseen', limit: 2000 }, [OPENTELEMETRY]),
  recording('A filtering view', { case: 'counter', dropKey: 'route' }, [OPENTELEMETRY]),
  recording('Two readers', { case: 'counter', secondReader: true }, [OPENTELEMETRY]),
  recording('Counter in a sampled span', { case: 'counter', traced: true }),
  recording('Histogram in a sampled span', { case: 'histogram', traced: true }),
  recording('Histogram, classic against both forms', { case: 'spread', processes: 3 }, [
    BOTH_FORMS,
  ]),
  recording('Exponential histogram', { case: 'histogram', exponential: true }, [OPENTELEMETRY]),
  entry(record, { case: 'kept' }, PEERS, [
    row('Allocated per add', 'allocated', { noRatio: true }),
  ]),
];
