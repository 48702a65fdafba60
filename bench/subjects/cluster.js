// A primary with 4 workers that hold 10,000 series each.
const cluster = require('node:cluster');
const { once } = require('node:events');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { load } = require('../libraries');
const { serve } = require('../measure');
const { populate } = require('../series');
const { beSubject } = require('../subject');

const WORKERS = 4;
const SERIES = 10_000;

async function work(name) {
  let library;
  if (name === 'meterline') {
    const { ClusterExporter } = require('meterline/cluster');
    library = load(name, {
      exporter: new ClusterExporter({
        directory: process.env.BENCH_DIRECTORY,
        withoutScopeInfo: true,
      }),
    });
  } else {
    library = load(name);
    const { AggregatorRegistry } = require(name);
    new AggregatorRegistry();
    AggregatorRegistry.setRegistries([library.registry]);
  }
  const changeAll = populate(library, { series: SERIES, metrics: 20 });
  process.on('message', (message) => {
    if (message !== 'change') return;
    changeAll();
    process.send('changed');
  });
  process.send(await serve(library.handler));
}

async function lead(name) {
  const directory = mkdtempSync(path.join(tmpdir(), 'meterline-bench-'));
  const workers = Array.from({ length: WORKERS }, () =>
    cluster.fork({ BENCH_DIRECTORY: directory }),
  );
  const answers = () => Promise.all(workers.map((worker) => once(worker, 'message')));
  let [[url]] = await answers();
  if (name !== 'meterline') {
    const registry = new (require(name).AggregatorRegistry)();
    url = await serve(async (request, response) => response.end(await registry.clusterMetrics()));
  }
  let rounds = 0;
  return {
    async change() {
      workers.forEach((worker) => worker.send('change'));
      await answers();
      rounds++;
      return url;
    },
    result: () => [url, rounds * WORKERS * SERIES],
    async stop() {
      const exits = workers.map((worker) => once(worker, 'exit'));
      workers.forEach((worker) => worker.process.kill('SIGKILL'));
      await Promise.all(exits);
      rmSync(directory, { recursive: true });
    },
  };
}

if (cluster.isPrimary) beSubject(lead);
else work(process.argv[2]);
