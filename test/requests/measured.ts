import { onCleanup } from '../support/cleanup';
import { pointsOf } from '../support/setup';
import { eventually } from '../support/waiting';

/** An entry's `createMetrics`, shut down after the test, with ways to read what it has recorded. */
export function measured(module: string, options: object = {}) {
  const problems: string[] = [];
  const metrics = require(module).createMetrics({
    processMetrics: false,
    onError: (error: Error) => problems.push(error.message),
    ...options,
  });
  onCleanup(metrics.shutdown);
  const points = (name: string) => pointsOf(metrics.exporter, `http.server.${name}`);
  const active = async () =>
    (await points('active_requests')).reduce((sum, { value }) => sum + value, 0);
  /** Waits until `count` requests are recorded and none is active. Gives their series. */
  const recorded = (count: number) =>
    eventually(async () => {
      const all = await points('request.duration');
      expect([all.reduce((sum, { value }) => sum + value.count, 0), await active()]).toEqual([
        count,
        0,
      ]);
      return all;
    }, 15_000);
  /** The same in short, sorted: "GET /jobs/:id 200 ×2". */
  const summary = async (count: number) => (await recorded(count)).map(inShort).sort();
  return { metrics, problems, points, active, recorded, summary };
}

function inShort({ attributes, value }) {
  return [
    attributes['http.request.method'],
    attributes['http.route'],
    attributes['http.response.status_code'],
    attributes['error.type'] && `error=${attributes['error.type']}`,
    attributes.streaming === true && 'streaming',
    value.count > 1 && `×${value.count}`,
  ]
    .filter(Boolean)
    .join(' ');
}
