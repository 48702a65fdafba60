// A service with WORKERS cluster workers, or none. The process that answers /freeze then stands
// still, for as long as the file FROZEN exists.
const cluster = require('node:cluster');
const { existsSync, writeFileSync } = require('node:fs');
const { createServer } = require('node:http');
const { MeterProvider, PrometheusExporter } = require('meterline');
const { ClusterExporter } = require('meterline/cluster');
const { createExplorer } = require('meterline/explorer');
const { processMetrics } = require('meterline/prom-client');

const { WORKERS, DIRECTORY, FROZEN } = process.env;

function freeze() {
  const end = Date.now() + 60_000;
  while (existsSync(FROZEN) && Date.now() < end)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
}

function serve() {
  const metricProducers = [processMetrics()];
  const exporter = cluster.isWorker
    ? new ClusterExporter({ directory: DIRECTORY, metricProducers })
    : new PrometheusExporter({ metricProducers });
  new MeterProvider({ readers: [exporter] });
  const { handler } = createExplorer(exporter);
  const server = createServer((request, response) => {
    if (request.url !== '/?freeze') return handler(request, response);
    writeFileSync(FROZEN, '');
    response.end(String(process.pid), () => setImmediate(freeze));
  });
  server.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}.`));
}

if (cluster.isPrimary && Number(WORKERS) > 0) for (let i = 0; i < WORKERS; i++) cluster.fork();
else serve();
