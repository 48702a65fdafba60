// The example shop with everything that can go wrong added: a label flood, hanging and throwing
// callbacks, a body too large for a socket's buffers, and overload on demand.
const { setTimeout: sleep } = require('node:timers/promises');
const { createShop } = require('tsx/cjs/api').require('../../examples/shop/app.ts', __filename);
const { memoryInUse, serve } = require('../measure');
const { currentOverload, overloadMethods } = require('../overload');
const { beSubject } = require('../subject');

beSubject(async () => {
  const { app, metrics } = createShop({
    timeoutMillis: 2000,
    maxConcurrentScrapes: 32,
    onError() {},
  });
  const { meter } = metrics;

  const visits = meter.createCounter('soak.visits');
  app.get('/visits/:id', ({ params: { id } }, response) => {
    visits.add(1, { id, [`key${id}`]: id });
    response.end();
  });

  const ballast = meter.createHistogram('soak.ballast');
  for (let id = 0; id < 500; id++) ballast.record(id, { id, padding: 'x'.repeat(1000) });

  let calls = 0;
  meter.createObservableGauge('soak.hangs', { callback: () => new Promise(() => {}) });
  meter.createObservableGauge('soak.throws', { callback: () => JSON.parse('{') });
  meter.createObservableGauge('soak.sometimes_slow', {
    callback: () => sleep(++calls % 20 === 0 ? 6000 : 0),
  });

  const scrapesWhileOverloaded = { busyLoop: 0, fullPool: 0 };
  const url = await serve((request, response) => {
    const condition = currentOverload();
    if (condition && request.headers['user-agent']?.startsWith('Prometheus/'))
      scrapesWhileOverloaded[condition]++;
    app(request, response);
  });
  return {
    ...overloadMethods,
    scrapesWhileOverloaded: () => scrapesWhileOverloaded,
    url: () => url,
    memory: async () => ({ held: await memoryInUse(), resident: process.memoryUsage.rss() }),
  };
});
