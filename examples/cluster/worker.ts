// One instance of the service. It runs alike under node:cluster and PM2, and as separate processes.
import type { AddressInfo } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import path from 'node:path';
import express from 'express';
import { createMetrics } from 'meterline/express';

const directory =
  process.env.METRICS_DIRECTORY || path.join(tmpdir(), `meterline-example-${userInfo().uid}`);
const metrics = createMetrics({ directory });
const greetings = metrics.meter.createCounter('greetings', { description: 'Greetings given.' });

const app = express();
app.use(metrics.middleware);
app.get('/metrics', metrics.handler);
app.get('/hello', (request, response) => {
  greetings.add(1);
  response.json({ pid: process.pid });
});

const server = app.listen(Number(process.env.PORT || 3000), (error) => {
  if (error) throw error;
  const { port } = server.address() as AddressInfo;
  console.log(`Worker ${process.pid}: curl http://localhost:${port}/metrics`);
});

// A signal's default action skips exit handlers, and with them the last save.
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.on(signal, () =>
    server.close(() => void metrics.shutdown().finally(() => process.exit())),
  );
}
