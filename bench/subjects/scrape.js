// Holds series, serves them, and watches its own event loop, CPU time and memory.
const { load } = require('../libraries');
const { memoryInUse, serve, startCpuClock, watchEventLoop } = require('../measure');
const { LABEL_NAMES, labelsOf, populate } = require('../series');
const { beSubject } = require('../subject');

beSubject(async (name, { series, metrics = 20, unique, observed }) => {
  const library = load(name);
  let served;
  const url = await serve((request, response) => {
    const stop = watchEventLoop();
    const cpu = startCpuClock();
    served = new Promise((resolve) => {
      response.on('close', () => {
        resolve({ stall: stop(), cpu: cpu() });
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
