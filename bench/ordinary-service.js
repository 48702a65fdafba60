// The metrics of a service of the usual size, and each library's set-up on Express.
const { overMeter, overRegistry } = require('./libraries');

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

/** Half the metrics have one series, a third have 4 and the rest 30. */
function labelSetsOf(m, metrics) {
  if (m < metrics / 2) return [undefined];
  if (m < (metrics * 5) / 6)
    return ['ok', 'invalid', 'denied', 'failed'].map((outcome) => ({ outcome }));
  return Array.from({ length: 30 }, (_, i) => ({
    method: METHODS[i % 5],
    route: `/api/v1/resource/${i % 6}`,
  }));
}

/** One metric in eight is a histogram. Returns a function for each series that records once. */
function createSeries(library, metrics = 200) {
  return Array.from({ length: metrics }, (_, m) => {
    const sets = labelSetsOf(m, metrics);
    const labelNames = Object.keys(sets[0] ?? {});
    if (m % 8 === 7) {
      const histogram = library.histogram(`bench_latency_${m}`, labelNames);
      return sets.map((labels) => () => histogram.record(Math.random() * 3, labels ?? {}));
    }
    const counter = library.counter(`bench_events_${m}`, labelNames);
    return sets.map((labels) => () => counter.add(1, labels));
  }).flat();
}

const SET_UPS = {
  bare: () => ({ counter: () => ({ add() {} }), histogram: () => ({ record() {} }) }),
  meterline(app) {
    const metrics = require('meterline/express').createMetrics();
    app.use(metrics.middleware).get('/metrics', metrics.handler);
    return overMeter(metrics.meter);
  },
  'express-prom-bundle'(app) {
    const options = {
      includeMethod: true,
      includePath: true,
      promClient: { collectDefaultMetrics: {} },
    };
    app.use(require('express-prom-bundle')(options));
    const client = require('prom-client');
    return overRegistry(client, client.register);
  },
  '@prometheus-io/client'(app) {
    const client = require('@prometheus-io/client');
    const library = overRegistry(client, client.register);
    client.collectDefaultMetrics();
    const duration = new client.Histogram({
      name: 'http_request_duration_seconds',
      help: 'Duration',
      labelNames: ['method', 'route', 'status'],
    });
    app.get('/metrics', library.handler).use((request, response, next) => {
      const stop = duration.startTimer();
      response.on('finish', () => {
        const route = request.baseUrl + (request.route?.path ?? '');
        stop({ method: request.method, route, status: response.statusCode });
      });
      next();
    });
    return library;
  },
};

/** Gives `app` request and process metrics and a `/metrics` route, as the library's manual says. */
const deploy = (name, app) => ({ ...SET_UPS[name](app), handler: app });

module.exports = { createSeries, deploy };
