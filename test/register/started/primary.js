// Prints the port and the worker of each `listening` event. A worker that ends is not replaced.
const cluster = require('node:cluster');
const { createServer } = require('node:http');

const [exec, ownPort] = process.argv.slice(2);
cluster.setupPrimary({ exec });
cluster.on('listening', ({ process: { pid } }, { port }) => console.log(port, pid));

function fork() {
  for (let i = 0; i < 2; i++) cluster.fork();
}

if (ownPort === undefined) fork();
else createServer((request, response) => response.end()).listen(ownPort, '127.0.0.1', fork);
