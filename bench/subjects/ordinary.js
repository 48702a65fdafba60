// Holds the ordinary service's metrics and serves them. With `asDeployed` it is an Express app that
// has request and process metrics too. With `isBridged` meterline serves prom-client's metrics.
const { load } = require('../libraries');
const { memoryInUse, serve, startCpuClock } = require('../measure');
const { createSeries, deploy } = require('../ordinary-service');
const { beSubject } = require('../subject');

function bridged() {
  const library = load('prom-client');
  const { MeterProvider, PrometheusExporter } = require('meterline');
  const { promClientProducer } = require('meterline/prom-client');
  const metricProducers = [promClientProducer(library.registry)];
  const exporter = new PrometheusExporter({ metricProducers });
  new MeterProvider({ readers: [exporter] });
  return { ...library, handler: exporter.handler };
}

beSubject(async (name, { asDeployed, isBridged, metrics }) => {
  const app = asDeployed && require('express')();
  let served;
  const url = await serve((request, response) => {
    const cpu = startCpuClock();
    served = new Promise((resolve) => response.on('close', () => resolve(cpu())));
    library.handler(request, response);
  });
  const memoryBefore = await memoryInUse();

  const startCpu = startCpuClock();
  const loadAlone = isBridged && name === 'meterline' ? bridged : load;
  const library = asDeployed ? deploy(name, app) : loadAlone(name);
  const series = createSeries(library, metrics);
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
