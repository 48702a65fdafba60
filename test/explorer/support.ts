import { createExplorer } from 'meterline/explorer';
import type { PollResponse, PollQuery } from '../../src/explorer/protocol';
import { localMember } from '../cluster/members';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { withExporter } from '../support/setup';

export const queryFor = (question: Partial<PollQuery> = {}) =>
  `?meterline=${encodeURIComponent(JSON.stringify(question))}`;

/** Polls a new explorer, which has no earlier reading to share. */
export async function poll(exporter: any, question?: Partial<PollQuery>): Promise<PollResponse> {
  const response = await createExplorer(exporter).fetch(
    new Request(`http://localhost/${queryFor(question)}`),
  );
  expect(response.status).toBe(200);
  return (await response.json()) as PollResponse;
}

/** Stops `Date.now`, and gives a function that moves it on. */
export function stopClock() {
  let now = Date.now();
  const spy = jest.spyOn(Date, 'now').mockImplementation(() => now);
  onCleanup(() => spy.mockRestore());
  return (seconds: number) => void (now += seconds * 1000);
}

/** Gives a function that records requests of known duration, as the middleware of `scope` would. */
export function requestRecorder(provider: any, scope = 'meterline/express') {
  const duration = provider.getMeter(scope).createHistogram('http.server.request.duration', {
    unit: 's',
    advice: { explicitBucketBoundaries: [0.01, 0.1, 0.2, 1] },
  });
  return (count: number, route: string, seconds: number, attributes = {}) => {
    for (let i = 0; i < count; i++)
      duration.record(seconds, {
        'http.request.method': 'GET',
        'http.route': route,
        ...attributes,
      });
  };
}

/** Routes, and the seconds that they take. */
export const LATENCIES = [
  ['/a', 0.0003],
  ['/b', 0.304],
  ['/c', 1.2],
  ['/d', 20],
  ['/e', 3600],
] as const;

/** How far a duration that the page shows is from the truth, as a share of it. A range is NaN. */
export function errorOf(shown: string, seconds: number): number {
  const [, number = '', unit = ''] = /^([\d,.]+) (\S+)$/.exec(shown) ?? [];
  const factor = { s: 1, ms: 1e-3, µs: 1e-6 }[unit] ?? NaN;
  return Math.abs((Number(number.replace(',', '')) * factor) / seconds - 1);
}

/** Each calls `record` with its providers, and gives an exporter that shows them all. */
export const SETUPS: [string, (record: (provider: any) => void) => Promise<any>][] = [
  [
    'in one process',
    async (record) => {
      const { exporter, provider } = withExporter();
      record(provider);
      return exporter;
    },
  ],
  [
    'in a cluster with an archived member',
    async (record) => {
      const directory = temporaryFolder();
      const [staying, leaving] = [await localMember(directory), await localMember(directory)];
      for (const { provider } of [staying, leaving]) record(provider);
      await leaving.provider.shutdown();
      await staying.scrape();
      return staying.exporter;
    },
  ],
];
