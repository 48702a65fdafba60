import type { IncomingMessage, ServerResponse } from 'node:http';
import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import { checkOptions, required, withMethods } from '../support/options';
import { HTTP_RULES, type HttpMetricsOptions, type HttpRequest } from './http-options';
import { RequestRecorder } from './request-recorder';

/** Middleware for Express 4 and 5. */
export type Middleware = (
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
) => void;

/**
 * Measures requests by OpenTelemetry's HTTP conventions. Mount it before your routes. It serves
 * nothing; mount the exporter's `handler` for that.
 *
 * @example
 * ```ts
 * app.use(httpMetrics(provider, { skip: (request) => request.path === '/health' }));
 * ```
 */
export function httpMetrics(
  provider: ApiMeterProvider,
  options: HttpMetricsOptions = {},
): Middleware {
  checkOptions(
    'httpMetrics',
    { provider },
    { provider: required(withMethods('a MeterProvider', 'getMeter')) },
  );
  checkOptions('httpMetrics', options, HTTP_RULES);
  const recorder = new RequestRecorder(provider, { ...options });
  return function httpMetrics(request, response, next) {
    recorder.begin(request as HttpRequest, response);
    next();
  };
}
