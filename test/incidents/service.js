// A service in which things go wrong on request: `POST /trouble/<name>` starts one, `DELETE` ends it.
const cluster = require('node:cluster');
const express = require('express');
const { createMetrics } = require('meterline/express');

const { DEPENDENCY, DIRECTORY, SLOW_START } = process.env;
const MB = 2 ** 20;

const spin = (millis) => {
  for (const end = performance.now() + millis; performance.now() < end;);
};
const freeze = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 120_000);

function serve() {
  const troubles = new Set();
  // The one thing that is faked. The cure is a higher limit, since freed memory may stay resident.
  const limit = process.memoryUsage.rss() + 200 * MB;
  if (process.env.CONTAINER)
    process.constrainedMemory = () => (troubles.has('buffers') ? limit : 4 * limit);

  const metrics = createMetrics({ outgoingRequests: true, directory: DIRECTORY, onError() {} });
  const searches = metrics.meter.createCounter('shop.searches');
  if (SLOW_START) spin(2000);

  const app = express().use(metrics.middleware);
  app.get('/metrics', metrics.handler);
  app.get('/metrics/explore', metrics.explorer);
  app.post('/trouble/:name', ({ params }, response) => response.json(!!troubles.add(params.name)));
  app.delete('/trouble/:name', ({ params }, response) =>
    response.json(troubles.delete(params.name)),
  );

  let next = 0;
  app.get('/products/:id', (_, response) => {
    for (let i = 0; i < 100; i++)
      searches.add(1, { kind: 'text', term: troubles.has('flood') ? `term ${next++}` : 'tea' });
    response.json({});
  });
  app.get('/checkout', (_, response) => {
    if (troubles.has('hang')) return;
    setTimeout(
      () => response.sendStatus(troubles.has('fail') ? 503 : 200),
      troubles.has('slow') ? 1500 : 5,
    );
  });
  app.get('/recommendations', async (_, response) => {
    const path = ['dependency-fails', 'dependency-hangs'].find((name) => troubles.has(name)) ?? '';
    const gone = new AbortController();
    response.on('close', () => gone.abort());
    const call = fetch(`${DEPENDENCY}/${path}`, { signal: gone.signal });
    await call.then((answer) => answer.text()).catch(() => {});
    response.json([]);
  });

  // What a healthy service also does.
  app.get('/events', (_, response) => response.type('text/event-stream').write('data: 1\n\n'));
  app.get('/poll', (_, response) => setTimeout(() => response.json([]), 25_000));
  app.post('/upload', (request, response) => request.resume().on('end', () => response.end()));
  app.get('/download', (_, response) => {
    const timer = setInterval(() => response.write('more'), 500);
    setTimeout(() => (clearInterval(timer), response.end()), 34_000);
  });
  app.get('/impatient', async (_, response) => {
    const caller = new AbortController();
    setTimeout(() => caller.abort(), 20);
    await fetch(`${DEPENDENCY}/dependency-hangs`, { signal: caller.signal }).catch(() => {});
    await (await fetch(`${DEPENDENCY}/missing`)).text();
    response.json([]);
  });
  app.get('/error', (_, response) => response.sendStatus(500));

  setInterval(() => troubles.has('block') && spin(1000), 5000);
  let held = [];
  const work = () => troubles.has('saturate') && (spin(10), setImmediate(work));
  let isWorking = false;
  setInterval(() => {
    if (troubles.has('saturate') && !isWorking) work();
    isWorking = troubles.has('saturate');
    if (troubles.has('freeze')) freeze();
    if (troubles.has('buffers')) {
      while (process.memoryUsage.rss() < 0.95 * limit) held.push(Buffer.alloc(MB, 1));
    } else if (troubles.has('leak')) {
      // A kilobyte each: quickly at first, then slowly, as the alert's window needs.
      const count = held.length < 88_000 || troubles.has('last-straw') ? 2000 : 10;
      for (let i = 0; i < count; i++) held.push(new Array(120).fill(i));
      // A service's garbage is what moves a leak to the old generation.
      for (let i = 0; i < 4000; i++) globalThis.garbage = new Array(120).fill(i);
    } else held = [];
  }, 100);

  const server = app.listen(Number(process.env.PORT), '127.0.0.1', () =>
    console.log(`listening on ${server.address().port}`),
  );
}

if (DIRECTORY !== undefined && cluster.isPrimary) {
  for (let i = 0; i < 3; i++) console.log(`worker ${cluster.fork().process.pid}`);
} else serve();
