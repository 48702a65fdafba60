const telemetry = require('./telemetry').startTelemetry();

const express = require('express');
const { spin } = require('./wheel');

const app = express();
app.get('/spinwheel', (request, response) => response.json({ prize: spin() }));
app.get('/metrics', telemetry.metricsHandler);

const server = app.listen(Number(process.env.PORT || 8080), (error) => {
  if (error) throw error;
  console.log(`Try: curl http://localhost:${server.address().port}/spinwheel`);
});

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => {
    server.close(() =>
      telemetry.shutdown().catch((error) => {
        console.error(error);
        process.exitCode = 1;
      }),
    );
  });
}
