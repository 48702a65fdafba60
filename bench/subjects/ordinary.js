// Holds 200 small metrics and serves them. With `asDeployed` it is an Express app that has request
// and process metrics too, set up as each library's manual says.
const { load, overMeter, overRegistry } = require('../libraries');
const { memoryInUse, serve, startCpuClock } = require('../measure');
const { beSubject } = require('../subject');

const METRICS = 200;
const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

/** Half the metrics have one series, a third have 4 and the rest 30. */
function labelSetsOf(m) {
  if (m < METRICS / 2) return [undefined];
  if (m < (METRICS * 5) / 6)
    return ['ok', 'invalid', 'denied', 'failed'].map((outcome) => ({ outcome }));
  return Array.from({ length: 30 }, (_, i) => ({
    method: METHODS[i % 5],
    route: `/api/v1/resource/${i % 6}`,
  }));
}

/** One metric in eight is a histogram. Gives a function for each series that records once. */
function createSeries(library) {
  return Array.from({ length: METRICS }, (_, m) => {
    const sets = labelSetsOf(m);
    const labelNames = Object.keys(sets[0] ?? {});
    if (m % 8 === 7) {
      const histogram = library.histogram(`bench_latency_${m}`, labelNames);
      return sets.map((labels) => () => histogram.record(Math.random() * 3, labels ?? {}));
    }
    const counter = library.counter(`bench_events_${m}`, labelNames);
    return sets.map((labels) => () => counter.add(1, labels));
  }).flat();
}

function deploy(name, app) {
  if (name === 'meterline') {
    const metrics = require('meterline/express').createMetrics();
    app.use(metrics.middleware).get('/metrics', metrics.handler);
    return { ...overMeter(metrics.meter), handler: app };
  }
  const options = {
    includeMethod: true,
    includePath: true,
    promClient: { collectDefaultMetrics: {} },
  };
  app.use(require(name)(options));
  const client = require('prom-client');
  return { ...overRegistry(client, client.register), handler: app };
}

beSubject(async (name, { asDeployed }) => {
  const app = asDeployed && require('express')();
  let served;
  const url = await serve((request, response) => {
    const cpu = startCpuClock();
    served = new Promise((resolve) => response.on('close', () => resolve(cpu())));
    library.handler(request, response);
  });
  const memoryBefore = await memoryInUse();

  const startCpu = startCpuClock();
  const library = asDeployed ? deploy(name, app) : load(name);
  const series = createSeries(library);
  let rounds = 0;
  const change = () => {
    for (const record of series) record();
    rounds++;
    return url;
  };
  change();
  const startMillis = startCpu();

  return {
    change,
    startMillis: () => startMillis,
    served: () => served,
    bytesGained: async () => (await memoryInUse()) - memoryBefore,
    result: () => [url, rounds * series.length],
  };
});
