// Holds series in the official MeterProvider, and serves them with our exporter or the official one.
const { OPENTELEMETRY, overMeter, requireOfficial } = require('../libraries');
const { serve, startCpuClock, watchEventLoop } = require('../measure');
const { populate } = require('../series');
const { beSubject } = require('../subject');

function exporterOf(name) {
  if (name === OPENTELEMETRY) {
    const { PrometheusExporter } = requireOfficial('@opentelemetry/exporter-prometheus');
    const exporter = new PrometheusExporter({ preventServerStart: true });
    return { exporter, handler: exporter.getMetricsRequestHandler.bind(exporter) };
  }
  const exporter = new (require('meterline').PrometheusExporter)({ timeoutMillis: 120_000 });
  return { exporter, handler: exporter.handler };
}

/** Adds a label that no other metric has, since our exporter shares what metrics have in common. */
function withOwnLabels({ counter, histogram }) {
  const labelled = (create, method) => (name) => {
    const instrument = create(name);
    return { [method]: (value, labels) => instrument[method](value, { ...labels, own: name }) };
  };
  return { counter: labelled(counter, 'add'), histogram: labelled(histogram, 'record') };
}

beSubject(async (name, { series, metrics, ownLabels }) => {
  const { exporter, handler } = exporterOf(name);
  const { MeterProvider } = requireOfficial('@opentelemetry/sdk-metrics');
  const views = [{ instrumentName: '*', aggregationCardinalityLimit: 1e7 }];
  const meter = new MeterProvider({ readers: [exporter], views }).getMeter('bench');
  const changeAll = populate(ownLabels ? withOwnLabels(overMeter(meter)) : overMeter(meter), {
    series,
    metrics,
  });

  let served;
  const url = await serve((request, response) => {
    const stop = watchEventLoop();
    const cpu = startCpuClock();
    served = new Promise((resolve) =>
      response.on('close', () => resolve({ stall: stop(), cpu: cpu() })),
    );
    handler(request, response);
  });
  let rounds = 0;
  return {
    change() {
      changeAll();
      rounds++;
      return url;
    },
    served: () => served,
    result: () => [url, rounds * series],
  };
});
