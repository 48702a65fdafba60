// What request metrics cost.
const assert = require('node:assert');
const { median, run } = require('../measure');
const { entry, row } = require('../rows');
const { inTurns } = require('../turns');

function express(libraries) {
  const connections = 32;
  const warmUpRounds = 3;
  return inTurns({
    file: 'express',
    libraries: ['bare', ...libraries],
    rounds: warmUpRounds + 21,
    async sample(subject) {
      const url = new URL('/users/42', await subject.call('url')).href;
      const { stdout } = await run('wrk', ['-t1', `-c${connections}`, '-d1s', url]);
      return {
        requests: Number(/(\d+) requests in/.exec(stdout)[1]),
        rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]),
      };
    },
    async summarize(subject, runs, { bare }) {
      if (subject.library !== 'bare') {
        const body = await (await fetch(await subject.call('url'))).text();
        const counted = [...body.matchAll(/^http_\w+_seconds_count\S* (\d+)$/gm)].reduce(
          (sum, [, count]) => sum + Number(count),
          0,
        );
        const uncounted = counted - runs.reduce((sum, { requests }) => sum + requests, 0);
        // wrk does not count the requests that are under way when a run ends.
        assert(
          uncounted >= 0 && uncounted <= connections * runs.length,
          `${subject.library} miscounted`,
        );
      }
      const kept = runs.map(({ rate }, i) => (100 * rate) / bare[i].rate);
      return {
        kept: median(kept.slice(warmUpRounds)),
        rate: median(runs.slice(warmUpRounds).map(({ rate }) => rate)),
      };
    },
  });
}

module.exports = [
  entry(
    express,
    {},
    ['express-prom-bundle'],
    [row('Express throughput kept', 'kept', { unit: '%' })],
  ),
];
