// Holds series, serves the explorer, and watches its own event loop and CPU time.
const { PrometheusExporter, MeterProvider } = require('meterline');
const { createExplorer } = require('meterline/explorer');
const { overMeter } = require('../libraries');
const { serve, startCpuClock, watchEventLoop } = require('../measure');
const { labelsOf, populate } = require('../series');
const { beSubject } = require('../subject');

/** The explorer's hardest case: every series is of requests, and has a route of its own. */
function populateRequests(provider, series) {
  const duration = provider
    .getMeter('meterline/express')
    .createHistogram('http.server.request.duration', { unit: 's' });
  return () => {
    for (let i = 0; i < series; i++) {
      const { method, route, status } = labelsOf(i, true);
      duration.record(Math.random() * 3, {
        'http.request.method': method,
        'http.route': route,
        'http.response.status_code': Number(status),
      });
    }
  };
}

/** Each route has requests in every fine bucket from 0.1 ms to an hour. */
function populateSpread(provider, routes, buckets) {
  const duration = provider
    .getMeter('meterline/express')
    .createHistogram('http.server.request.duration', { unit: 's' });
  return () => {
    for (let route = 0; route < routes; route++)
      for (let i = 0; i < buckets; i++)
        duration.record(1e-4 * 2 ** (i / 16), { 'http.route': `/route/${route}` });
  };
}

beSubject(async (_, { series, metrics, ofRequests, buckets }) => {
  const exporter = new PrometheusExporter();
  const provider = new MeterProvider({ readers: [exporter], cardinalityLimit: Infinity });
  const changeAll = buckets
    ? populateSpread(provider, series, buckets)
    : ofRequests
      ? populateRequests(provider, series)
      : populate(overMeter(provider.getMeter('bench')), { series, metrics, unique: true });
  let served;
  const url = await serve((request, response) => {
    const stop = watchEventLoop();
    const cpu = startCpuClock();
    served = new Promise((resolve) => {
      response.on('close', () => resolve({ stall: stop(), cpu: cpu() }));
    });
    // A new explorer has no earlier reading to share, so each poll does all the work.
    createExplorer(exporter).handler(request, response);
  });
  return {
    change() {
      changeAll();
      return url;
    },
    served: () => served,
  };
});
