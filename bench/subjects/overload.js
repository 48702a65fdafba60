// Holds 10,000 histogram series and serves them while overloaded. With `workers` it is a cluster's
// primary, and each worker holds those series and is overloaded.
const cluster = require('node:cluster');
const { once } = require('node:events');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { load } = require('../libraries');
const { serve } = require('../measure');
const { overloadMethods } = require('../overload');
const { LABEL_NAMES, labelsOf } = require('../series');
const { beSubject } = require('../subject');

const SERIES = 10_000;

/** No peer compresses by itself, so each gets the middleware that Express apps use. */
function compressing(handler) {
  const compression = require('compression')();
  return (request, response) => compression(request, response, () => handler(request, response));
}

async function hold(library, handler) {
  const histogram = library.histogram('bench_latency', LABEL_NAMES);
  const url = await serve(handler);
  let rounds = 0;
  return {
    ...overloadMethods,
    change() {
      for (let i = 0; i < SERIES; i++) histogram.record(Math.random() * 3, labelsOf(i));
      rounds++;
      return url;
    },
    result: () => [url, rounds * SERIES],
  };
}

function alone(name) {
  const library = load(name);
  return hold(library, name === 'meterline' ? library.handler : compressing(library.handler));
}

async function work(name) {
  let library;
  if (name === 'meterline') {
    const { ClusterExporter } = require('meterline/cluster');
    const options = { directory: process.env.BENCH_DIRECTORY, withoutScopeInfo: true };
    library = load(name, { exporter: new ClusterExporter(options) });
  } else {
    library = load(name);
    const { AggregatorRegistry } = require(name);
    new AggregatorRegistry();
    AggregatorRegistry.setRegistries([library.registry]);
  }
  const methods = await hold(library, library.handler);
  process.on('message', async ({ method }) => {
    if (method !== undefined) process.send({ result: await methods[method]() });
  });
  process.send({});
}

async function lead(name, count) {
  const directory = mkdtempSync(path.join(tmpdir(), 'meterline-bench-'));
  const workers = Array.from({ length: count }, () => cluster.fork({ BENCH_DIRECTORY: directory }));
  const answers = () => Promise.all(workers.map((worker) => once(worker, 'message')));
  await answers();
  const everywhere = async (method) => {
    workers.forEach((worker) => worker.send({ method }));
    return (await answers())[0][0].result;
  };

  // The peer aggregates in the primary, which is not overloaded.
  let primaryUrl;
  if (name !== 'meterline') {
    const registry = new (require(name).AggregatorRegistry)();
    const handler = async (request, response) => {
      response.setHeader('Content-Type', registry.contentType);
      response.end(await registry.clusterMetrics().catch(() => void (response.statusCode = 500)));
    };
    primaryUrl = await serve(compressing(handler));
  }
  const forwarded = Object.keys(overloadMethods).map((one) => [one, () => everywhere(one)]);
  return {
    ...Object.fromEntries(forwarded),
    change: () => everywhere('change').then((url) => primaryUrl ?? url),
    result: () => everywhere('result').then(([url, total]) => [primaryUrl ?? url, total * count]),
    async stop() {
      const exits = workers.map((worker) => once(worker, 'exit'));
      workers.forEach((worker) => worker.process.kill('SIGKILL'));
      await Promise.all(exits);
      rmSync(directory, { recursive: true });
    },
  };
}

if (cluster.isWorker) work(process.argv[2]);
else beSubject((name, { workers }) => (workers ? lead(name, workers) : alone(name)));
