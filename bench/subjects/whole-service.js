// An Express app with four routers and the ordinary service's metrics, or with no metrics at all.
const express = require('express');
const { serve, startCpuClock } = require('../measure');
const { createSeries, deploy } = require('../ordinary-service');
const { beSubject } = require('../subject');

const SERIES_PER_REQUEST = 3;

/** Steps through the series, so that all of them change and none stays in the processor's cache. */
const STRIDE = 97;

beSubject(async (name, { mounts }) => {
  const app = express();
  const series = createSeries(deploy(name, app));
  for (const record of series) record();

  let records = 0;
  for (const mount of mounts) {
    const router = express.Router().get('/:id', (request, response) => {
      for (let i = 0; i < SERIES_PER_REQUEST; i++) series[(records++ * STRIDE) % series.length]();
      response.json({ id: request.params.id, kind: mount });
    });
    app.use(mount, router);
  }

  let inScrapes = 0;
  const url = await serve((request, response) => {
    if (request.url === '/metrics') {
      const cpu = startCpuClock();
      response.on('close', () => (inScrapes += cpu()));
    }
    app(request, response);
  });
  const cpuMillis = startCpuClock();
  return {
    url: () => url,
    usage: () => ({ all: cpuMillis(), inScrapes }),
    residentBytes: () => process.memoryUsage.rss(),
    recorded: () => series.length + records,
  };
});
