// Each workload drives one subject per library and gives { library: { figure: value } }.
const assert = require('node:assert');
const { checkTotal, curl, median, run } = require('./measure');
const { startSubject } = require('./subject');

const GZIP = 'Accept-Encoding: gzip';
const HEADERS = {
  text: [],
  openmetrics: ['Accept: application/openmetrics-text;version=1.0.0', GZIP],
  protobuf: [
    'Accept: application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited',
    GZIP,
  ],
};

/** Samples the libraries in turn, `rounds` times, then lets `summarize` make each one's figures. */
async function inTurns({ file, libraries, options, rounds, sample, summarize }) {
  const subjects = [];
  try {
    for (const library of libraries) subjects.push(await startSubject(file, library, options));
    const samples = Object.fromEntries(libraries.map((library) => [library, []]));
    for (let round = 0; round < rounds; round++) {
      for (const subject of round % 2 ? subjects.toReversed() : subjects)
        samples[subject.library].push(await sample(subject));
    }
    const figures = {};
    for (const subject of subjects)
      figures[subject.library] = await summarize(subject, samples[subject.library], samples);
    return figures;
  } finally {
    await Promise.all(subjects.map((subject) => subject.stop()));
  }
}

/** Runs `measure` several times, each with new processes, and gives each figure's median. */
async function medianOfRuns(times, measure) {
  const runs = [];
  while (runs.length < times) runs.push(await measure());
  const medians = (library) =>
    Object.keys(runs[0][library]).map((figure) => [
      figure,
      median(runs.map((run) => run[library][figure])),
    ]);
  return Object.fromEntries(
    Object.keys(runs[0]).map((library) => [library, Object.fromEntries(medians(library))]),
  );
}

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

function scrape(libraries, { format = 'text', scrapes = 7, series = 100_000, ...options }) {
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

function express(libraries) {
  const connections = 32;
  const warmUpRounds = 3;
  return inTurns({
    file: 'express',
    libraries: ['bare', ...libraries],
    rounds: warmUpRounds + 21,
    async sample(subject) {
      const url = new URL('/users/42', await subject.call('url')).href;
      const { stdout } = await run('wrk', ['-t1', `-c${connections}`, '-d1s', url]);
      return {
        requests: Number(/(\d+) requests in/.exec(stdout)[1]),
        rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]),
      };
    },
    async summarize(subject, runs, { bare }) {
      if (subject.library !== 'bare') {
        const body = await (await fetch(await subject.call('url'))).text();
        const counted = [...body.matchAll(/^http_\w+_seconds_count\S* (\d+)$/gm)].reduce(
          (sum, [, count]) => sum + Number(count),
          0,
        );
        const uncounted = counted - runs.reduce((sum, { requests }) => sum + requests, 0);
        // wrk does not count the requests that are under way when a run ends.
        assert(
          uncounted >= 0 && uncounted <= connections * runs.length,
          `${subject.library} miscounted`,
        );
      }
      const kept = runs.map(({ rate }, i) => (100 * rate) / bare[i].rate);
      return {
        kept: median(kept.slice(warmUpRounds)),
        rate: median(runs.slice(warmUpRounds).map(({ rate }) => rate)),
      };
    },
  });
}

function importTime(libraries) {
  const summarize = async (subject) => ({ millis: await subject.call('millis') });
  return medianOfRuns(9, () => inTurns({ file: 'import', libraries, rounds: 0, summarize }));
}

module.exports = { record, scrape, cluster, express, importTime };
