// How libraries are compared within one run.
const { median } = require('./measure');
const { startSubject } = require('./subject');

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

module.exports = { inTurns, medianOfRuns };
