// Holds series, serves them, and watches its own event loop, CPU time and memory.
const { load } = require('../libraries');
const { memoryInUse, serve } = require('../measure');
const { LABEL_NAMES, labelsOf, populate } = require('../series');
const { beSubject } = require('../subject');

/** Starts a 1 ms timer. Gives a function that stops it and tells its longest gap. */
function watchEventLoop() {
  let last = performance.now();
  let longest = 0;
  const tick = () => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  };
  const timer = setInterval(tick, 1);
  return () => {
    clearInterval(timer);
    tick();
    return longest;
  };
}

beSubject(async (name, { series, metrics = 20, unique, observed }) => {
  const library = load(name);
  let served;
  const url = await serve((request, response) => {
    const stop = watchEventLoop();
    const cpuBefore = process.cpuUsage();
    served = new Promise((resolve) => {
      response.on('close', () => {
        const { user, system } = process.cpuUsage(cpuBefore);
        resolve({ stall: stop(), cpu: (user + system) / 1000 });
      });
    });
    library.handler(request, response);
  });
  const memoryBefore = await memoryInUse();

  let rounds = 0;
  const changeAll = observed ? () => {} : populate(library, { series, metrics, unique });
  if (observed) {
    library.observe('bench_level', LABEL_NAMES, (observe) => {
      for (let i = 0; i < series; i++) observe(rounds, labelsOf(i));
    });
  }
  return {
    change() {
      changeAll();
      rounds++;
      return url;
    },
    served: () => served,
    bytesPerSeries: async () => ((await memoryInUse()) - memoryBefore) / series,
    result: () => [url, rounds * series],
  };
});
