import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import type { Context, MiddlewareHandler } from 'hono';
import type { Attributes } from '../../data/attributes';
import type { WebFramework } from '../../requests/framework';
import type { RequestSettings } from '../../requests/options';
import { RequestRecorder } from '../../requests/request-recorder';
import { measureWebRequest } from '../../requests/web-request';
import { routeOf } from './route';

/** Options of {@link httpMetrics}. A hook that throws is reported and the request goes on. */
export interface HttpMetricsOptions extends RequestSettings {
  /** Asked as the request arrives. `true` leaves it unmeasured. */
  skip?(context: Context): boolean;
  /** Asked once the response is over. Adds to the histograms' attributes, or overrides them. */
  attributes?(context: Context): Attributes | undefined;
}

const HONO: WebFramework<Context> = {
  request: (context) => context.req.raw,
  serverInfo: (context): unknown => context.env,
  route: (context, _, boundary) => routeOf(context, boundary),
  response: (context) => (context.finalized ? context.res : undefined),
  setResponse(context, response) {
    // Or Hono would copy the old response's headers into yet another one.
    context.res = undefined;
    context.res = response;
  },
  watchResponses: watchBufferedResponses,
};

/**
 * Measures requests by OpenTelemetry's HTTP conventions. Mount it before your routes. It serves
 * nothing. Routes that come before it are not measured, and it cannot see them to warn.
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
  const recorder = new RequestRecorder<Context, Response | undefined>(
    'meterline/hono',
    provider,
    options,
  );
  return function httpMetrics(context: Context, next) {
    const request = measureWebRequest(recorder, HONO, context);
    // Hono would take what `next` resolves to for a response.
    return request?.needsResponse ? request.respond(next).then(() => undefined) : next();
  };
}

type Helper = (...args: unknown[]) => unknown;

/**
 * Returns a test of whether one request's context has made a response from a value in memory. Nothing
 * on a `Response` tells that, and reading its body to find out costs more than most handlers do.
 */
function watchBufferedResponses(context: Context): (response: unknown) => boolean {
  let whole: unknown;
  const watched = <Own>(helper: Own): Own =>
    ((...args: unknown[]) => (whole = (helper as Helper).apply(context, args))) as Own;
  const helpers = {
    json: watched(context.json),
    text: watched(context.text),
    html: watched(context.html),
  };
  if (Object.hasOwn(context, 'json')) {
    context.json = helpers.json;
    context.text = helpers.text;
    context.html = helpers.html;
  } else {
    // On Hono 5 a helper is a getter of the class, and cannot be assigned.
    for (const [name, value] of Object.entries(helpers))
      Object.defineProperty(context, name, { configurable: true, writable: true, value });
  }
  return (response) => response === whole;
}
