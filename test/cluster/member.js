// A member that does as it is told, as a process, a cluster worker or a worker thread.
const { parentPort, workerData } = require('node:worker_threads');
const { MeterProvider } = require('meterline');
const { ClusterExporter } = require('meterline/cluster');

const { directory, saveIntervalMillis } = workerData ?? JSON.parse(process.env.MEMBER);
const exporter = new ClusterExporter({ directory, saveIntervalMillis, withoutScopeInfo: true });
const problems = [];
const provider = new MeterProvider({
  readers: [exporter],
  onError: ({ message }) => problems.push(message),
});
const meter = provider.getMeter('test');
meter.createGauge('level').record(1);
meter.createUpDownCounter('open').add(1);

let count = 0;
function add(amount) {
  for (let i = 0; i < amount; i++, count++) {
    meter.createCounter('jobs').add(1, { shard: count % 7 });
    meter.createHistogram('size').record(0.1 * (count % 100), { shard: count % 3 });
  }
}

const commands = {
  add,
  scrape: () => exporter.text(),
  problems: () => problems,
  shutdown: () => provider.shutdown(),
  exit: () => process.exit(),
  /** Ends by running out of work. */
  drain: () => void (parentPort ? parentPort.close() : process.disconnect()),
  /** Counts for as long as it lives, and writes each count to a file before it is made. */
  work(file) {
    const { openSync, writeSync } = require('node:fs');
    const descriptor = openSync(file, 'w');
    setInterval(() => {
      writeSync(descriptor, String(count + 5), 0);
      add(5);
    }, 2);
  },
  block: (millis) =>
    void setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis)),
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
