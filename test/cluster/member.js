// A member that does as it is told, as a process, a cluster worker or a worker thread.
const { parentPort, workerData } = require('node:worker_threads');
const { existsSync, open, openSync, writeSync } = require('node:fs');
const { MeterProvider } = require('meterline');
const { ClusterExporter } = require('meterline/cluster');

const { withProcessFigures, seriesTtlMillis, ...options } =
  workerData ?? JSON.parse(process.env.MEMBER);
const exporter = new ClusterExporter({
  ...options,
  withoutScopeInfo: true,
  metricProducers: withProcessFigures ? processFigures() : [],
});
const problems = [];
const provider = new MeterProvider({
  readers: [exporter],
  seriesTtlMillis,
  onError: ({ message }) => problems.push(message),
});
const meter = provider.getMeter('test');
meter.createGauge('level').record(1);
meter.createUpDownCounter('open').add(1);

/** Our own, and prom-client's under a prefix, beside a counter that only looks like one of them. */
function processFigures() {
  const { processMetrics, promClientProducer } = require('meterline/prom-client');
  const { collectDefaultMetrics, Counter, register } = require('prom-client');
  collectDefaultMetrics({ prefix: 'shop_' });
  new Counter({ name: 'subprocess_cpu_seconds_total', help: 'h' }).inc();
  return [processMetrics(), promClientProducer(register)];
}

let count = 0;
function add(amount) {
  for (let i = 0; i < amount; i++, count++) {
    meter.createCounter('jobs').add(1, { shard: count % 7 });
    meter.createHistogram('size').record(0.1 * (count % 100), { shard: count % 3 });
  }
}

const commands = {
  add,
  addLarge() {
    for (let id = 0; id < 1000; id++)
      meter.createCounter('large').add(1, { id: `${id}`.padEnd(500) });
  },
  churnAndExit(amount) {
    const counter = meter.createCounter('churn');
    for (let id = 0; id < amount; id++) {
      counter.add(1, { id });
      counter.remove({ id });
    }
    process.exit();
  },
  scrape: () => exporter.text(),
  problems: () => problems,
  shutdown: () => provider.shutdown(),
  exit: () => process.exit(),
  /** Ends by running out of work. */
  drain: () => void (parentPort ? parentPort.close() : process.disconnect()),
  /** Counts for as long as it lives, and writes each count to a file before it is made. */
  work(file) {
    const descriptor = openSync(file, 'w');
    setInterval(() => {
      writeSync(descriptor, String(count + 5), 0);
      add(5);
    }, 2);
  },
  /** Once it has answered, the event loop stands still until `file` exists. */
  blockUntil(file) {
    setImmediate(() => {
      openSync(`${file}.blocked`, 'w');
      while (!existsSync(file)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    });
  },
  /** Opening a FIFO that nobody writes takes a thread of the pool for good. */
  fillPool(fifo) {
    for (let i = 0; i < 64; i++) open(fifo, 'r', () => {});
  },
};

const reply = (message) =>
  parentPort ? parentPort.postMessage(message) : process.connected && process.send(message);
(parentPort ?? process).on('message', async ({ id, command, argument }) => {
  try {
    reply({ id, result: await commands[command](argument) });
  } catch (error) {
    reply({ id, error: error.stack });
  }
});
reply({ id: 0 });
