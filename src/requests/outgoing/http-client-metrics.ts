import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import { checkOptions, required, withMethods } from '../../support/options';
import { CLIENT_RULES, type HttpClientMetricsOptions } from './options';

/**
 * Measures the calls that this thread makes with `fetch`, undici and `node:http(s)`, until the
 * provider shuts down or the returned function is called. A provider counts a call once, however
 * often it is asked to. The first options hold until all who asked have stopped. A call that is
 * cancelled before it has a connection may stay active until its client gets one or gives up.
 *
 * @example
 * ```ts
 * const stop = httpClientMetrics(provider);
 * ```
 */
export function httpClientMetrics(
  provider: ApiMeterProvider,
  options: HttpClientMetricsOptions = {},
): () => void {
  checkOptions(
    'httpClientMetrics',
    { provider },
    { provider: required(withMethods('a MeterProvider', 'getMeter')) },
  );
  checkOptions('httpClientMetrics', options, CLIENT_RULES);
  return measureOutgoingCalls(provider, options);
}

/**
 * For options that are checked already.
 * @internal
 */
export function measureOutgoingCalls(
  provider: ApiMeterProvider,
  options: HttpClientMetricsOptions,
  knownMethods?: readonly string[],
): () => void {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
  const { shareWatch } = require('./outgoing-calls') as typeof import('./outgoing-calls');
  return shareWatch(provider, options, knownMethods);
}
