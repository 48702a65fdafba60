// What request metrics cost: the server's CPU time for a request, and the throughput that is kept.
//
// A figure is the median of 80 short turns over 32 keep-alive connections, in each of three
// processes. Koa and node:http have no usual plugin, so their peer is a hand-written prom-client
// histogram. "Through fetch alone" is Hono without Node's own request, as on Bun or Deno; noticing
// that a client has left then takes an abort signal, which is slow to make. On Node 20 the
// middleware puts Express's request in V8's dictionary mode, which also speeds up Express's own
// reads.
const assert = require('node:assert');
const { once } = require('node:events');
const net = require('node:net');
const { median, run } = require('../measure');
const { entry, row } = require('../rows');
const { withSubjects } = require('../subject');
const { inTurns, medianOfRuns } = require('../turns');

const CONNECTIONS = 32;

/** Sends `each` requests, one after another, on every connection. Each reply is one packet. */
function load(url, each) {
  const { hostname, port, host, pathname } = new URL(url);
  const request = `GET ${pathname} HTTP/1.1\r\nHost: ${host}\r\nAccept: */*\r\n\r\n`;
  const connect = async () => {
    const socket = net.connect(Number(port), hostname).setEncoding('latin1');
    let left = each;
    socket.on('data', (reply) => {
      if (!/^HTTP\/1.1 200 .*"42"}$/s.test(reply)) socket.destroy(new Error(`got ${reply}`));
      else if (--left > 0) socket.write(request);
      else socket.end();
    });
    socket.write(request);
    await once(socket, 'close');
  };
  return Promise.all(Array.from({ length: CONNECTIONS }, connect));
}

/** Many short turns, each compared with the bare app's next to it, see past a machine's drift. */
function addedCpu(libraries, options) {
  const [warmUpRounds, rounds, each] = [24, 104, 16];
  const requests = CONNECTIONS * each;
  return medianOfRuns(3, () =>
    inTurns({
      file: 'requests',
      libraries: ['bare', ...libraries],
      options,
      rounds,
      async sample(subject) {
        const url = await subject.call('url');
        const before = await subject.call('cpuMillis');
        await load(url, each);
        return (1000 * ((await subject.call('cpuMillis')) - before)) / requests;
      },
      async summarize(subject, micros, { bare }) {
        if (subject.library !== 'bare')
          assert.strictEqual(await subject.call('counted'), rounds * requests, subject.library);
        const added = micros.map((one, i) => one - bare[i]);
        return {
          added: median(added.slice(warmUpRounds)),
          bare: subject.library === 'meterline' ? median(bare.slice(warmUpRounds)) : undefined,
        };
      },
    }),
  );
}

function throughputKept(libraries, options) {
  return medianOfRuns(3, () => throughputKeptOnce(libraries, options));
}

async function wrk(url, seconds) {
  const args = ['-c', '1', 'wrk', '-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, url];
  const { stdout } = await run('taskset', args);
  return Number(/(\d+) requests in/.exec(stdout)[1]);
}

/**
 * All servers are loaded at once and get equal shares of one core, while wrk has the other. Turns
 * would not do: wrk's shortest is a second, in which a virtual machine's speed can halve.
 */
function throughputKeptOnce(libraries, options) {
  const [warmUpSeconds, seconds] = [12, 10];
  const servers = { file: 'requests', libraries: ['bare', ...libraries], options };
  return withSubjects(servers, async (subjects) => {
    for (const { pid } of subjects) await run('taskset', ['-acp', '0', String(pid)]);
    const loadAll = (time) =>
      Promise.all(subjects.map(async (subject) => wrk(await subject.call('url'), time)));
    const [early, served] = [await loadAll(warmUpSeconds), await loadAll(seconds)];
    const figures = {};
    for (const [i, { library, call }] of subjects.entries()) {
      if (library === 'bare') continue;
      const extra = (await call('counted')) - early[i] - served[i];
      // wrk does not count the requests that are under way when a run ends.
      assert(extra >= 0 && extra <= 2 * CONNECTIONS, `${library} miscounted`);
      figures[library] = { kept: (100 * served[i]) / served[0] };
    }
    return figures;
  });
}

const cost = (name, options, peer) =>
  entry(
    addedCpu,
    options,
    [peer],
    [
      row(`${name}: CPU added to a request`, 'added', { unit: 'µs' }),
      row(`${name}: a request without metrics`, 'bare', { unit: 'µs', noRatio: true }),
    ],
  );

module.exports = [
  cost('Express', { framework: 'express' }, 'express-prom-bundle'),
  cost('Fastify', { framework: 'fastify' }, 'fastify-metrics'),
  cost('Hono', { framework: 'hono' }, '@hono/prometheus'),
  cost('Hono through fetch alone', { framework: 'hono', fetchAlone: true }, '@hono/prometheus'),
  cost('Koa', { framework: 'koa' }, 'prom-client'),
  cost('node:http', { framework: 'http' }, 'prom-client'),
  entry(
    throughputKept,
    { framework: 'express' },
    ['express-prom-bundle'],
    [row('Express throughput kept', 'kept', { unit: '%' })],
  ),
];
