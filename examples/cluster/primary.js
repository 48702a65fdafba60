// The primary has no metrics code: it only keeps four workers running.
const cluster = require('node:cluster');
const path = require('node:path');

cluster.setupPrimary({ exec: path.join(__dirname, 'worker.js') });
for (let i = 0; i < 4; i++) cluster.fork();
cluster.on('exit', (worker, code, signal) => {
  if (signal === 'SIGKILL') cluster.fork();
});
