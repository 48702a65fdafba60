// What the workloads share: statistics, a loopback server, curl, and the check of totals.
const assert = require('node:assert');
const { execFile } = require('node:child_process');
const { once } = require('node:events');
const { createReadStream, mkdtempSync, rmSync } = require('node:fs');
const http = require('node:http');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { setTimeout: sleep } = require('node:timers/promises');
const { promisify } = require('node:util');

const run = promisify(execFile);

const GZIP = 'Accept-Encoding: gzip';

/** The request headers for each format. */
const HEADERS = {
  text: [],
  openmetrics: ['Accept: application/openmetrics-text;version=1.0.0', GZIP],
  protobuf: [
    'Accept: application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited',
    GZIP,
  ],
};

/** Starts a clock of the CPU time of all this process's threads. Gives a reader of milliseconds. */
function startCpuClock() {
  const before = process.cpuUsage();
  return () => {
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000;
  };
}

/** Starts a 1 ms timer. Gives a function that stops it and tells its longest gap. */
function watchEventLoop() {
  let last = performance.now();
  let longest = 0;
  const tick = () => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  };
  const timer = setInterval(tick, 1);
  return () => {
    clearInterval(timer);
    tick();
    return longest;
  };
}

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

async function serve(handler) {
  const server = http.createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}/metrics`;
}

/** The time is curl's own, from connecting to the last byte. */
async function curl(url, headers = [], output = '/dev/null') {
  const format = '%{time_total} %{size_download}';
  const args = ['-sSf', '--max-time', '300', '-o', output, '-w', format, url];
  const { stdout } = await run('curl', [...args, ...headers.flatMap((header) => ['-H', header])]);
  const [seconds, bytes] = stdout.split(' ').map(Number);
  return { millis: seconds * 1000, bytes };
}

/** Scrapes, and fails unless the `bench_*` counters, gauges and histogram counts add up. */
async function checkTotal(url, expected) {
  const folder = mkdtempSync(path.join(tmpdir(), 'meterline-bench-'));
  const file = path.join(folder, 'body');
  try {
    await curl(url, [], file);
    let total = 0;
    for await (const line of createInterface({ input: createReadStream(file) })) {
      if (/^bench\w*(_total|_count|_level)[{ ]/.test(line))
        total += Number(line.slice(line.lastIndexOf(' ')));
    }
    assert.strictEqual(total, expected, 'the scraped total is not what was recorded');
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Heap and external bytes, after collecting garbage. Needs --expose-gc. */
async function memoryInUse() {
  for (let i = 0; i < 3; i++) {
    globalThis.gc();
    await sleep(20);
  }
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

module.exports = {
  HEADERS,
  startCpuClock,
  watchEventLoop,
  median,
  memoryInUse,
  serve,
  curl,
  checkTotal,
  run,
};
