// How libraries are compared within one run.
const { median } = require('./measure');
const { withSubjects } = require('./subject');

/** Samples the libraries in turn, `rounds` times, then lets `summarize` make each one's figures. */
function inTurns({ file, libraries, options, rounds, sample, summarize }) {
  return withSubjects({ file, libraries, options }, async (subjects) => {
    const samples = Object.fromEntries(libraries.map((library) => [library, []]));
    for (let round = 0; round < rounds; round++) {
      for (const subject of round % 2 ? subjects.toReversed() : subjects)
        samples[subject.library].push(await sample(subject));
    }
    const figures = {};
    for (const subject of subjects)
      figures[subject.library] = await summarize(subject, samples[subject.library], samples);
    return figures;
  });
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
