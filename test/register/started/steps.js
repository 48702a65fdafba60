// An application that does what its parent asks, in the order asked, and prints nothing.
// Once the parent disconnects it closes what it opened, and must then end by itself.
const { subscribe } = require('node:diagnostics_channel');
const { once } = require('node:events');
const { Worker, isMainThread, parentPort, workerData } = require('node:worker_threads');

const PORT = Number(process.env.PORT);
const METRICS_PORT = Number(process.env.OTEL_EXPORTER_PROMETHEUS_PORT);

const closers = [];
const listens = [];
subscribe('tracing:net.server.listen:asyncStart', ({ options }) => listens.push(options));

let handler = (request, response) => response.end('hello');
let counter;

function listen(server, port = PORT) {
  closers.push(() => server.close());
  return once(server.listen(port, '127.0.0.1'), 'listening');
}

const serve = (http) => listen(http.createServer((...both) => handler(...both)));

function expressApp(middleware, metricsHandler) {
  const express = require('express');
  const users = express.Router().get('/:id', (request, response) => response.send('user'));
  handler = express()
    .use(middleware)
    .get('/metrics', metricsHandler)
    .use('/users', users)
    .use('/private', (request, response) => response.sendStatus(401))
    .get('/fail', (request, response) => response.sendStatus(500));
}

const steps = {
  register: () => void require('meterline/register'),
  listen: () => serve(require('node:http')),
  // As an ES module gets it, unseen by the hooks that instrumentations put on `require`.
  listenByImport: async () => serve(await import('node:http')),
  listenOnTcp: () => listen(require('node:net').createServer(), 0),
  call: async (url) => (await fetch(url)).text(),
  setEnvironment: (variables) => void Object.assign(process.env, variables),

  async thread(...asked) {
    const worker = new Worker(__filename, { workerData: asked });
    const [[results]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')]);
    return results;
  },

  createMetrics() {
    const { middleware, exporter } = require('meterline/express').createMetrics({
      processMetrics: false,
    });
    expressApp(middleware, exporter.handler);
  },

  /** In the same turn as the step before it, with no lookup of a name in between. */
  takeMetricsPort: () => listen(require('node:net').createServer(), METRICS_PORT),

  middleware() {
    const { MeterProvider, PrometheusExporter } = require('meterline');
    const exporter = new PrometheusExporter();
    const provider = new MeterProvider({ readers: [exporter] });
    expressApp(require('meterline/express').httpMetrics(provider), exporter.handler);
  },

  /** The official SDK. Its exporter listens on `port`, or else on the port of the variable. */
  sdk(port) {
    const { metrics } = require('@opentelemetry/api');
    const { PrometheusExporter } = require('@opentelemetry/exporter-prometheus');
    const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const { MeterProvider } = require('@opentelemetry/sdk-metrics');
    const exporter = new PrometheusExporter({ host: '127.0.0.1', port, preventServerStart: true });
    const provider = new MeterProvider({ readers: [exporter] });
    if (!metrics.setGlobalMeterProvider(provider)) throw new Error('the global is taken');
    new HttpInstrumentation();
    metrics.getMeter('app').createCounter('starts').add(1);
    steps.startExporter = () => exporter.startServer();
    closers.push(() => provider.shutdown());
  },

  count(amount) {
    counter ??= require('meterline').getMeter('app').createCounter('orders');
    counter.add(amount);
  },

  listens: () => listens.map(({ host, port }) => `${host}:${port}`),
  apiGlobals: () => Object.keys(globalThis[Symbol.for('opentelemetry.js.api.1')] ?? {}),
  processEvents: () => process.eventNames().map(String),
};

/** Each is a name, or a name and arguments. Only a step that gives a promise ends the turn. */
async function run(asked) {
  const results = [];
  for (const step of asked) {
    const [name, ...args] = [step].flat();
    const result = steps[name](...args);
    results.push(result instanceof Promise ? await result : result);
  }
  return results.at(-1) ?? null;
}

const close = () => closers.forEach((closer) => closer());

if (isMainThread) {
  process.on('message', async (asked) => process.send({ result: await run(asked) }));
  process.on('disconnect', close);
} else {
  run(workerData).then((result) => (parentPort.postMessage(result), close()));
}
