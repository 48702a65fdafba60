import type { IncomingMessage, ServerResponse } from 'node:http';
import { FetchExchange } from '../prometheus/endpoint/fetch-exchange';
import { NodeExchange } from '../prometheus/endpoint/node-exchange';
import { announceOwnRequest } from '../prometheus/endpoint/scrape-signal';
import type { PrometheusExporter } from '../prometheus/exporter';
import { ScrapeTarget } from '../prometheus/scrape-target';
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
  const open = (request: object): Site => {
    announceOwnRequest(request, 'explorer');
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
    return (site ??= new (require('./site') as typeof import('./site')).Site(target));
  };
  return {
    handler(request, response) {
      void open(request).serve(new NodeExchange(request, response), request.url ?? '');
    },
    fetch(request) {
      const exchange = new FetchExchange(request);
      void open(request).serve(exchange, request.url);
      return exchange.response;
    },
  };
}
