// What measuring outgoing calls costs: the client's CPU time for a fetch from a server on loopback.
const assert = require('node:assert');
const { once } = require('node:events');
const http = require('node:http');
const { median } = require('../measure');
const { entry, row } = require('../rows');
const { inTurns, medianOfRuns } = require('../turns');

/** Many short turns, each compared with the bare client's next to it, see past a machine's drift. */
async function addedCpu(libraries, { callers, each }) {
  const [warmUpRounds, rounds] = [40, 160];
  const calls = callers * each;
  const server = http.createServer((_, response) => response.end('42'));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}/users/42`;
  try {
    return await medianOfRuns(3, () =>
      inTurns({
        file: 'outgoing',
        libraries: ['bare', ...libraries],
        options: { url, callers, each },
        rounds,
        sample: async (subject) => (1000 * (await subject.call('cpuMillis'))) / calls,
        async summarize(subject, micros, { bare }) {
          if (subject.library !== 'bare')
            assert.strictEqual(await subject.call('counted'), rounds * calls, subject.library);
          const added = micros.map((one, i) => one - bare[i]);
          return {
            added: median(added.slice(warmUpRounds)),
            bare: subject.library === 'meterline' ? median(bare.slice(warmUpRounds)) : undefined,
          };
        },
      }),
    );
  } finally {
    server.close();
  }
}

module.exports = [
  entry(
    addedCpu,
    { callers: 8, each: 16 },
    ['instrumentation-undici'],
    [
      row('CPU added to a fetch', 'added', { unit: 'µs' }),
      row('A fetch without metrics', 'bare', { unit: 'µs', noRatio: true }),
    ],
  ),
];
