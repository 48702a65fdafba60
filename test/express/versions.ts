import { httpMetrics } from 'meterline/express';
import { request, serve } from '../support/http';
import { withReader } from '../support/setup';
import { eventually } from '../support/waiting';

/** package.json pins 5.2 to router 2.2, which does not keep mount paths. */
export const VERSIONS = [
  ['4', require('express4')],
  ['5.2', require('express52')],
  ['5.3', require('express')],
];

export const DURATION = 'http.server.request.duration';

export const ok = (_, response) => response.end('ok');

/** An app with the middleware first, and then whatever `build` adds. */
export async function measuredApp(express, build: (app: any) => unknown, options?: object) {
  const setup = withReader();
  const app = express().set('env', 'test').use(httpMetrics(setup.provider, options));
  build(app);
  const origin = await serve(app);
  /** Waits until `count` requests are recorded, and gives each series as [attributes, count]. */
  const recorded = (count: number) =>
    eventually(async () => {
      const series = (await setup.series(DURATION)).map(([attributes, value]) => [
        attributes,
        value.count,
      ]);
      expect(series.reduce((sum, [, requests]) => sum + requests, 0)).toBe(count);
      return series;
    });
  return {
    ...setup,
    origin,
    recorded,
    send: (path: string, init?: object) => request(origin, { path, ...init }),
  };
}
