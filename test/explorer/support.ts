import { createExplorer } from 'meterline/explorer';
import type { PollResponse, PollQuery } from '../../src/explorer/protocol';
import { onCleanup } from '../support/cleanup';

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
