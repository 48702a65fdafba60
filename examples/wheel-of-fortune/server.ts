// First, so that `http` is instrumented before Express loads it.
import { metricsHandler, shutdown } from './telemetry';

import type { AddressInfo } from 'node:net';
import express from 'express';
import { spin } from './wheel';

const app = express();
app.get('/spinwheel', (request, response) => response.json({ prize: spin() }));
app.get('/metrics', metricsHandler);

const server = app.listen(Number(process.env.PORT || 8080), (error) => {
  if (error) throw error;
  const { port } = server.address() as AddressInfo;
  console.log(`Try: curl http://localhost:${port}/spinwheel`);
});

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => {
    server.close(
      () =>
        void shutdown().catch((error: unknown) => {
          console.error(error);
          process.exitCode = 1;
        }),
    );
  });
}
