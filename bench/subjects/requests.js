// An app with one route on each framework: bare, with meterline, or with the usual plugin.
const { serve, startCpuClock } = require('../measure');
const { beSubject } = require('../subject');

const ROUTE = '/users/:id';

const ours = (entry) => require(`meterline/${entry}`).createMetrics({ processMetrics: false });

/** What people write where there is no usual plugin. */
function byHand() {
  const client = require('prom-client');
  const duration = new client.Histogram({
    name: 'http_request_duration_seconds',
    help: 'Duration',
    labelNames: ['method', 'route', 'status'],
  });
  return {
    time(request, response, routeOf) {
      const stop = duration.startTimer();
      response.on('close', () =>
        stop({ method: request.method, route: routeOf(), status: response.statusCode }),
      );
    },
  };
}

function honoApp(library, metrics) {
  const app = new (require('hono').Hono)();
  if (metrics) app.use(metrics.middleware);
  else if (library !== 'bare') {
    const registry = require('prom-client').register;
    app.use(require('@hono/prometheus').prometheus({ registry }).registerMetrics);
  }
  return app.get(ROUTE, (c) => c.json({ id: c.req.param('id') }));
}

/** Each gives a listener for Node's server. `metrics` is there only for meterline. */
const APPS = {
  express(library, metrics) {
    const app = require('express')();
    if (metrics) app.use(metrics.middleware);
    else if (library !== 'bare')
      app.use(require('express-prom-bundle')({ includeMethod: true, includePath: true }));
    return app.get(ROUTE, (request, response) => response.json({ id: request.params.id }));
  },
  async fastify(library, metrics) {
    const app = require('fastify')();
    if (metrics) await app.register(metrics.plugin);
    else if (library !== 'bare')
      await app.register(require('fastify-metrics'), {
        defaultMetrics: { enabled: false },
        promClient: require('prom-client'),
      });
    await app.get(ROUTE, async (request) => ({ id: request.params.id })).ready();
    return app.routing;
  },
  hono(library, metrics, { fetchAlone }) {
    const { getRequestListener } = require('@hono/node-server');
    const { fetch } = honoApp(library, metrics);
    return getRequestListener(fetchAlone ? (request) => fetch(request) : fetch);
  },
  koa(library, metrics) {
    const app = new (require('koa'))();
    if (metrics) app.use(metrics.middleware);
    else if (library !== 'bare') {
      const { time } = byHand();
      app.use((ctx, next) => (time(ctx.req, ctx.res, () => ctx._matchedRoute), next()));
    }
    const router = new (require('@koa/router').Router)();
    router.get(ROUTE, (ctx) => void (ctx.body = { id: ctx.params.id }));
    return app.use(router.routes()).callback();
  },
  http(library, metrics) {
    const handler = (request, response) => {
      response.setHeader('Content-Type', 'application/json');
      response.end(JSON.stringify({ id: request.url.slice('/users/'.length) }));
    };
    if (metrics) return metrics.wrapHandler(handler, { route: ROUTE });
    if (library === 'bare') return handler;
    const { time } = byHand();
    return (request, response) => (
      time(request, response, () => ROUTE),
      handler(request, response)
    );
  },
};

beSubject(async (library, { framework, ...options }) => {
  const metrics = library === 'meterline' ? ours(framework) : undefined;
  const url = new URL('/users/42', await serve(await APPS[framework](library, metrics, options)));
  const cpuMillis = startCpuClock();
  return {
    url: () => url.href,
    cpuMillis,
    async counted() {
      const body = await (metrics?.exporter.text() ?? require('prom-client').register.metrics());
      const counts = body.matchAll(/^http_\w+_duration_seconds_count\S* (\d+)$/gm);
      return [...counts].reduce((sum, [, count]) => sum + Number(count), 0);
    },
  };
});
