import type { IncomingMessage, ServerResponse } from 'node:http';
import type { PrometheusExporter } from '../../prometheus/exporter';
import { ScrapeTarget } from '../../prometheus/scrape-target';
import { type ExchangeHandler, failure, serveAny } from '../../transport/any-server';
import type { Site } from './site';

/** Serves the explorer's page and its data from one URL, whatever the path. Both are bound. */
export interface Explorer {
  /** For Node's HTTP server and Express. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  /** For servers built on the web's `Request` and `Response`. */
  readonly fetch: (request: Request) => Promise<Response>;
}

/**
 * A live, read-only page of what `exporter` would give Prometheus. Mount it behind the same
 * authentication as the metrics. It does no work until it is opened.
 */
export function createExplorer(exporter: PrometheusExporter): Explorer {
  const target = ScrapeTarget.of(exporter);
  if (target === undefined)
    throw new TypeError(
      "createExplorer: exporter must be meterline's PrometheusExporter or ClusterExporter",
    );
  let site: Site | undefined;
  const responder: ExchangeHandler = {
    kind: 'explorer',
    serve(exchange) {
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
      site ??= new (require('./site') as typeof import('./site')).Site(target);
      return site.serve(exchange);
    },
    report: (problem, error) => target.diagnostics()?.notice('configuration', problem, error),
  };
  return {
    // Hono, and other servers that pass a web Request, send what their handler returns.
    handler: (request, response) => serveAny(responder, request, response) as void,
    fetch: (request, ...rest: unknown[]) => serveAny(responder, request, rest[0]) ?? failure(),
  };
}
