// A service's clients: evenly paced requests, and Prometheus.
const assert = require('node:assert');
const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');
const { finished } = require('node:stream/promises');
const { setTimeout: sleep } = require('node:timers/promises');

/** What Prometheus 3.5 sends by default. */
const PROMETHEUS_HEADERS = {
  Accept:
    'application/openmetrics-text;version=1.0.0;escaping=allow-utf-8;q=0.6,application/openmetrics-text;version=0.0.1;q=0.5,text/plain;version=1.0.0;escaping=allow-utf-8;q=0.4,text/plain;version=0.0.4;q=0.3,*/*;q=0.2',
  'Accept-Encoding': 'gzip',
  'User-Agent': 'Prometheus/3.5.0',
  'X-Prometheus-Scrape-Timeout-Seconds': '10',
};

const CONNECTIONS = 4;
const IDS = 1000;
const TIMES_PER_ORDER = 10;

/** On a connection of its own, since Node closes one that has been idle for 5 s. */
async function scrapeAsPrometheus(url) {
  const [response] = await once(
    http.get(url, { headers: PROMETHEUS_HEADERS, agent: false }),
    'response',
  );
  assert.strictEqual(response.statusCode, 200);
  await finished(response.resume());
}

/** Sends requests for `<mount>/<id>` over a few keep-alive connections, one at a time on each. */
class Client {
  sent = 0;
  #answered = 0;
  #waiting = 0;
  #free = [];
  #onAllAnswered;

  constructor(url, mounts) {
    const { hostname, port, host } = new URL(url);
    this.host = host;
    this.mounts = mounts;
    this.sockets = Array.from({ length: CONNECTIONS }, () => {
      const socket = net.connect(Number(port), hostname).setEncoding('latin1').setNoDelay();
      return socket.on('data', (reply) => this.#onReply(socket, reply));
    });
    this.#free.push(...this.sockets);
  }

  send() {
    const socket = this.#free.shift();
    if (socket === undefined) this.#waiting++;
    else this.#write(socket);
  }

  async allAnswered() {
    if (this.#answered < this.sent) await new Promise((resolve) => (this.#onAllAnswered = resolve));
  }

  async close() {
    await this.allAnswered();
    for (const socket of this.sockets) socket.destroy();
  }

  #write(socket) {
    const path = `${this.mounts[this.sent % this.mounts.length]}/${this.sent % IDS}`;
    this.sent++;
    socket.write(`GET ${path} HTTP/1.1\r\nHost: ${this.host}\r\nAccept: */*\r\n\r\n`);
  }

  /** Each reply is one packet. */
  #onReply(socket, reply) {
    assert(reply.startsWith('HTTP/1.1 200') && reply.endsWith('}'), reply);
    this.#answered++;
    if (this.#waiting > 0) {
      this.#waiting--;
      this.#write(socket);
      return;
    }
    this.#free.push(socket);
    if (this.#answered === this.sent) this.#onAllAnswered?.();
  }
}

function shuffled(items) {
  const keyed = items.map((item) => ({ item, key: Math.random() }));
  return keyed.sort((a, b) => a.key - b.key).map(({ item }) => item);
}

/**
 * Calls `act` for each target `times` times, `everyMillis` apart. The targets' turns are spread over
 * that interval. Their order keeps changing, since a process gains from the caches of the one before.
 */
async function evenly(targets, { times, everyMillis }, act) {
  const start = performance.now();
  let order;
  for (let time = 0; time < times; time++) {
    if (time % TIMES_PER_ORDER === 0) order = shuffled(targets);
    for (const [turn, target] of order.entries()) {
      const early = start + (time + turn / order.length) * everyMillis - performance.now();
      if (early >= 1) await sleep(early);
      await act(target);
    }
  }
}

module.exports = { Client, evenly, scrapeAsPrometheus };
