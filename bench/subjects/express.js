// An Express app with one route: bare, or with a library's request metrics.
const express = require('express');
const { serve } = require('../measure');
const { beSubject } = require('../subject');

const SET_UPS = {
  bare() {},
  meterline(app) {
    const { MeterProvider, PrometheusExporter } = require('meterline');
    const exporter = new PrometheusExporter();
    app.use(require('meterline/express').httpMetrics(new MeterProvider({ readers: [exporter] })));
    app.get('/metrics', exporter.handler);
  },
  'express-prom-bundle'(app) {
    app.use(require('express-prom-bundle')({ includeMethod: true, includePath: true }));
  },
};

beSubject(async (name) => {
  const app = express();
  SET_UPS[name](app);
  app.get('/users/:id', (request, response) => response.json({ id: request.params.id }));
  const url = await serve(app);
  return { url: () => url };
});
