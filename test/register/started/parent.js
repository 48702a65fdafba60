// Serves, and then starts a thread and two children that inherit the flag. Each sends a request to
// a server of its own, except the child that only calls this one.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { createServer } = require('node:http');
const { Worker } = require('node:worker_threads');

async function serveAndCall(port) {
  const server = createServer((request, response) => response.end()).listen(port, '127.0.0.1');
  await once(server, 'listening');
  await call(server.address().port);
  return server;
}

async function call(port) {
  const options = { host: '127.0.0.1', port, agent: false };
  const [response] = await once(require('node:http').get(options), 'response');
  await once(response.resume(), 'end');
}

const roles = {
  async parent() {
    await serveAndCall(process.env.PORT);
    await once(process, 'message');
    const others = [
      new Worker(__filename, { argv: ['server'] }),
      fork(__filename, ['server']),
      fork(__filename, ['client']),
    ];
    const exits = await Promise.all(others.map((one) => once(one, 'exit')));
    console.log('ended with', ...exits.map(([code]) => code));
  },
  server: async () => (await serveAndCall(0)).close(),
  client: () => call(process.env.PORT),
};

roles[process.argv[2]]();
