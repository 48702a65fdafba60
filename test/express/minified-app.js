// Bundled by routes.test.ts. It requests its own routes and prints their labels.
const express = require('express');
const { createMetrics } = require('meterline/express');

const metrics = createMetrics({ processMetrics: false });
const ok = (request, response) => response.end();
const user = express()
  .get('/books/:book', ok)
  .get('/fail', () => JSON.parse('{'))
  .use('/shelves/:shelf', express().get('/top', ok));
const app = express()
  .set('env', 'test')
  .use(metrics.middleware)
  .use('/:section/:key', (request, response, next) => next())
  .use('/users/:id', user)
  .use(/^\/t\d+/, express.Router().get('/x', ok));

const server = app.listen(0, '127.0.0.1', async () => {
  for (const path of [
    '/users/ann/books/1',
    '/users/ann/fail',
    '/users/ann/shelves/2/top',
    '/t123/x',
  ])
    await (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).text();
  server.close(async () => {
    const [{ metrics: all }] = (await metrics.exporter.collect()).resourceMetrics.scopeMetrics;
    const { dataPoints } = all.find(({ descriptor }) => descriptor.unit === 's');
    console.log(JSON.stringify(dataPoints.map(({ attributes }) => attributes['http.route'])));
  });
});
