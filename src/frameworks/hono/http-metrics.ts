import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import type { Context, MiddlewareHandler, Next } from 'hono';
import type { Attributes } from '../../data/attributes';
import { shareWatchers } from '../../prometheus/endpoint/scrape-signal';
import { measureNodeRequest } from '../../requests/node-request';
import type { RequestSettings } from '../../requests/options';
import { RequestRecorder } from '../../requests/request-recorder';
import { hasNodeBindings, measureWebRequest } from '../../requests/web-request';
import { routeFinderOf } from './route';
import { noteWholeResponses } from './whole-responses';

/** Options of {@link httpMetrics}. A hook that throws is reported and the request goes on. */
export interface HttpMetricsOptions extends RequestSettings {
  /** Asked as the request arrives. `true` leaves it unmeasured. */
  skip?(context: Context): boolean;
  /** Asked once the response is over. Adds to the histograms' attributes, or overrides them. */
  attributes?(context: Context): Attributes | undefined;
}

type Recorder = RequestRecorder<Context, Response | undefined>;

/**
 * Measures requests by OpenTelemetry's HTTP conventions. Mount it before your routes. It serves
 * nothing.
 *
 * @example
 * ```ts
 * app.use(httpMetrics(provider, { skip: (c) => c.req.path === '/health' }));
 * ```
 */
export function httpMetrics(
  provider: ApiMeterProvider,
  options: HttpMetricsOptions = {},
): MiddlewareHandler {
  const recorder: Recorder = new RequestRecorder(
    { scopeName: 'meterline/hono' },
    provider,
    options,
  );
  return function httpMetrics(context: Context, next) {
    const { raw } = context.req;
    const env: unknown = context.env;
    if (!hasNodeBindings(env)) return measureFetch(recorder, context, next);
    measureNodeRequest(
      recorder,
      env.incoming,
      env.outgoing,
      routeFinderOf(context),
      context,
      undefined,
    );
    shareWatchers(env.incoming, raw);
    return next();
  };
}

async function measureFetch(recorder: Recorder, context: Context, next: Next): Promise<void> {
  let given: Response | undefined;
  const response = await measureWebRequest(
    recorder,
    context.req.raw,
    routeFinderOf(context),
    context,
    () => next().then(() => (given = context.finalized ? context.res : undefined)),
    noteWholeResponses(context),
  );
  if (response === given) return;
  // Or Hono would copy the old response's headers into yet another one.
  context.res = undefined;
  context.res = response;
}
