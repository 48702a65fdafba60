// An Express app that knows nothing of metrics. The suite starts it under each library's flag.
const express = require('express');

const server = express()
  .get('/users/:id', (request, response) => response.json({ id: request.params.id }))
  .listen(0, '127.0.0.1', () => process.send(server.address().port));

process.on('message', () => {
  const { user, system } = process.cpuUsage();
  process.send(user + system);
});
process.on('disconnect', () => process.exit());
