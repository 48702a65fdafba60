const { subscribe } = require('node:diagnostics_channel');
const { createServer } = require('node:http');

let hasMetricsPort = false;
subscribe('tracing:net.server.listen:asyncEnd', ({ server }) => {
  hasMetricsPort ||= server.address()?.port === Number(process.env.OTEL_EXPORTER_PROMETHEUS_PORT);
});

createServer((request, response) =>
  response.end(JSON.stringify({ pid: process.pid, hasMetricsPort })),
).listen(process.env.PORT, '127.0.0.1');
