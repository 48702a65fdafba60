// What a flag that needs no code adds to an Express app: to its start, and to each request.
//
// The peer is @opentelemetry/auto-instrumentations-node, with only its Prometheus exporter.
const assert = require('node:assert');
const { fork } = require('node:child_process');
const { once } = require('node:events');
const http = require('node:http');
const { createRequire } = require('node:module');
const net = require('node:net');
const path = require('node:path');
const { text } = require('node:stream/consumers');
const { installTool } = require('../../scripts/tools');
const { median } = require('../measure');
const { entry, row } = require('../rows');
const { medianOfRuns } = require('../turns');

const PEER = 'auto-instrumentations-node';

/** The peer detects no cloud and sends nothing. Like meterline, it is scraped on loopback. */
const SETTINGS = {
  OTEL_NODE_RESOURCE_DETECTORS: 'none',
  OTEL_TRACES_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
  OTEL_METRICS_EXPORTER: 'prometheus',
  OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
};

/** `--require`, since that is how the peer's manual starts it. */
function flagsOf(library) {
  if (library === 'bare') return [];
  const resolve = (folder, name) => createRequire(path.join(folder, 'package.json')).resolve(name);
  if (library !== PEER) {
    const checkout = path.isAbsolute(library) ? library : path.join(__dirname, '..', '..');
    return ['--require', resolve(checkout, 'meterline/register')];
  }
  const line = parseInt(process.versions.node) < 22 ? 2 : 3;
  const { folder } = installTool(`auto-instrumentations${line}`);
  return ['--require', resolve(folder, `@opentelemetry/${PEER}/register`)];
}

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function get(port, target, agent) {
  const sent = http.get({ host: '127.0.0.1', port, path: target, agent });
  const [response] = await once(sent, 'response');
  assert.strictEqual(response.statusCode, 200);
  return text(response);
}

/** Resolves once the app has answered its first request. */
async function startApp(library) {
  const metricsPort = await freePort();
  const execArgv = flagsOf(library);
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('OTEL_'));
  const env = {
    ...Object.fromEntries(inherited),
    ...SETTINGS,
    OTEL_EXPORTER_PROMETHEUS_PORT: metricsPort,
  };
  const startedAt = performance.now();
  const child = fork(path.join(__dirname, '..', 'subjects', 'no-code.js'), {
    execArgv,
    env,
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const answer = async () => {
    const died = exited.then(() => assert.fail(`${library} exited`));
    return (await Promise.race([once(child, 'message'), died]))[0];
  };
  const port = await answer();
  const agent = new http.Agent({ keepAlive: true });
  let sent = 0;
  const call = () => get(port, `/users/${sent++}`, agent);
  await call();
  return {
    library,
    startMillis: performance.now() - startedAt,
    call,
    cpuMicros: () => (child.send('cpu'), answer()),
    async checkCount() {
      if (library === 'bare') return;
      const body = await get(metricsPort, '/metrics', false);
      const line = /^http_server_\w*duration\w*_count\{.*http_route="\/users\/:id".*\} (\d+)$/m;
      assert.strictEqual(Number(line.exec(body)?.[1]), sent, `${library} miscounted`);
    },
    async stop() {
      agent.destroy();
      if (child.connected) child.disconnect();
      await exited;
    },
  };
}

/** Each library's median of what it adds to the bare app's sample of the same round. */
function figuresOf({ bare, ...samples }) {
  return Object.fromEntries(
    Object.entries(samples).map(([library, values]) => [
      library,
      {
        whole: median(values),
        added: median(values.map((value, i) => value - bare[i])),
        bare: library === 'meterline' ? median(bare) : undefined,
      },
    ]),
  );
}

async function startTime(libraries, { rounds }) {
  const all = ['bare', ...libraries];
  const samples = Object.fromEntries(all.map((library) => [library, []]));
  for (let round = 0; round < rounds; round++) {
    for (const library of round % 2 ? all.toReversed() : all) {
      const app = await startApp(library);
      samples[library].push(app.startMillis);
      await app.checkCount().finally(app.stop);
    }
  }
  return figuresOf(samples);
}

async function cpuPerRequest(libraries, { callers, each, warmUpRounds, rounds }) {
  const apps = [];
  try {
    for (const library of ['bare', ...libraries]) apps.push(await startApp(library));
    const samples = Object.fromEntries(apps.map(({ library }) => [library, []]));
    for (let round = -warmUpRounds; round < rounds; round++) {
      for (const app of round % 2 ? apps.toReversed() : apps) {
        const before = await app.cpuMicros();
        const caller = async () => {
          for (let i = 0; i < each; i++) await app.call();
        };
        await Promise.all(Array.from({ length: callers }, caller));
        const micros = ((await app.cpuMicros()) - before) / (callers * each);
        if (round >= 0) samples[app.library].push(micros);
      }
    }
    for (const app of apps) await app.checkCount();
    return figuresOf(samples);
  } finally {
    await Promise.all(apps.map((app) => app.stop()));
  }
}

module.exports = [
  entry(
    startTime,
    { rounds: 15 },
    [PEER],
    [
      row('No code: time added to the first response', 'added'),
      row('No code: the whole time to the first response', 'whole'),
      row('No code: that time without metrics', 'bare', { noRatio: true }),
    ],
  ),
  entry(
    (libraries, options) => medianOfRuns(3, () => cpuPerRequest(libraries, options)),
    { callers: 16, each: 16, warmUpRounds: 20, rounds: 40 },
    [PEER],
    [
      row('No code: CPU added to a request', 'added', { unit: 'µs' }),
      row('No code: a request without metrics', 'bare', { unit: 'µs', noRatio: true }),
    ],
  ),
];
