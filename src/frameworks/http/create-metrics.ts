import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Explorer } from '../../explorer/server/explorer';
import { fetchOr503 } from '../../requests/own-handlers';
import { setUp } from '../../setup/set-up';
import type { Core, SetupOptions } from '../../setup/types';
import { HTTP_RULES, httpMetrics } from './http-metrics';
import type { HttpMetricsOptions, Wrappers } from './http-options';

/** The options of the provider, the exporter and the wrappers, side by side. */
export interface CreateMetricsOptions extends SetupOptions, HttpMetricsOptions {}

/** What {@link createMetrics} sets up. */
export interface Metrics extends Core, Wrappers {
  /** Serves a scrape on Node's HTTP server, whatever the path. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  /** Serves a scrape as a web `Response`: `export const GET = metrics.fetch`. */
  readonly fetch: (request: Request) => Promise<Response>;
  /** Serves the explorer, in the same two forms. */
  readonly explorer: Explorer;
}

/**
 * The usual set-up in one call: a provider, an exporter, request metrics and process metrics.
 *
 * @example
 * ```ts
 * const metrics = createMetrics();
 * const app = metrics.wrapHandler((request, response) => response.end('hello'), { route: '/' });
 * createServer((request, response) =>
 *   (request.url === '/metrics' ? metrics.handler : app)(request, response),
 * );
 * ```
 */
export function createMetrics(options: CreateMetricsOptions = {}): Metrics {
  const { core, requestOptions, explorer } = setUp<HttpMetricsOptions>(options, HTTP_RULES);
  return {
    ...httpMetrics(core.provider, requestOptions),
    handler: core.exporter.handler,
    // Deno passes no request to a function that declares no parameter.
    fetch: (request, ...rest: []) => fetchOr503(core.exporter, request, ...rest),
    explorer,
    ...core,
  };
}
