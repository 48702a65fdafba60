// Pushes to a sink that only takes the body, so that the gateway's parsing is not what is measured.
const { once } = require('node:events');
const http = require('node:http');
const { checkTotal, median } = require('../measure');
const { entry, row } = require('../rows');
const { inTurns } = require('../turns');

/** Keeps the last body that was pushed, and serves it to a GET. */
async function startSink() {
  let last = [];
  const server = http.createServer((request, response) => {
    if (request.method === 'GET') return response.end(Buffer.concat(last));
    last = [];
    request.on('data', (chunk) => last.push(chunk)).on('end', () => response.end());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, close: () => server.close() };
}

async function push(libraries, { series, pushes }) {
  const { url, close } = await startSink();
  const rounds = 1 + pushes;
  try {
    return await inTurns({
      file: 'push',
      libraries,
      options: { url, series },
      rounds,
      async sample(subject) {
        await subject.call('change');
        return subject.call('push');
      },
      async summarize(subject, [first, ...later]) {
        await subject.call('push');
        await checkTotal(url, rounds * series);
        const typical = (figure) => median(later.map((sample) => sample[figure]));
        return {
          millis: typical('millis'),
          cpu: typical('cpu'),
          stall: typical('stall'),
          firstMillis: first.millis,
          firstStall: first.stall,
        };
      },
    });
  } finally {
    close();
  }
}

module.exports = [
  entry(
    push,
    { series: 100_000, pushes: 7 },
    ['prom-client'],
    [
      row('Pushing 100,000 series', 'millis'),
      row('Pushing 100,000 series: longest stall', 'stall'),
      row('Pushing 100,000 series: CPU time', 'cpu'),
      row('Pushing 100,000 series: first push', 'firstMillis'),
      row('Pushing 100,000 series: stall in the first push', 'firstStall'),
    ],
  ),
];
