// The primary has no metrics code: it only keeps four workers running.
import cluster from 'node:cluster';
import path from 'node:path';

cluster.setupPrimary({ exec: path.join(__dirname, 'worker.ts') });
for (let i = 0; i < 4; i++) cluster.fork();
cluster.on('exit', (worker, code, signal) => {
  if (signal === 'SIGKILL') cluster.fork();
});
