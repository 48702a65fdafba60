import { once } from 'node:events';
import type { IncomingMessage, RequestListener, Server, ServerResponse } from 'node:http';
import type { ServerOptions as TlsOptions } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import { Deadline } from '../../support/deadline';
import type { Diagnostics } from '../../support/diagnostics';
import { Environment } from '../../support/environment';
import {
  aBoolean,
  aFunction,
  aName,
  anInteger,
  checkOptions,
  isObject,
  parsedUrl,
  type Rules,
} from '../../support/options';
import { type Exchange, refuse } from '../../transport/exchange';
import { NodeExchange } from '../../transport/node-exchange';
import type { Endpoint } from './endpoint';

/** Options of {@link PrometheusExporter.listen}. */
export interface ListenOptions {
  /** Default: `OTEL_EXPORTER_PROMETHEUS_HOST`, else `localhost`. */
  host?: string;
  /** 0 takes any free port. Default: `OTEL_EXPORTER_PROMETHEUS_PORT`, else 9464. */
  port?: number;
  /** Default: `/metrics`. */
  path?: string;
  /**
   * Serves HTTPS, with the options of `https.createServer`. Add `ca` and `requestCert` for mTLS.
   */
  tls?: TlsOptions;
  /** Only `true` lets a request in. Anything else gives 401, and a throw gives 500. */
  authorize?: (request: IncomingMessage) => boolean | Promise<boolean>;
  /**
   * Lets the process end while the server listens, even during a scrape. A cluster's scrape, or the
   * official provider's wait for a callback, still holds it until the timeout. Default: false.
   */
  unref?: boolean;
}

/** A running metrics server. */
export interface MetricsServer {
  /** Where to scrape it. */
  readonly url: string;
  /** Stops listening, lets running scrapes end, and ends every connection. May be called again. */
  close(): Promise<void>;
}

/** @internal */
export interface Listener {
  readonly url: string;
  /** Waits for running scrapes until `limit` at most. */
  close(limit?: Deadline): Promise<void>;
}

const RULES: Rules<ListenOptions> = {
  host: aName,
  port: anInteger(0, 65_535),
  path: {
    accepts: 'a path that starts with / and has no ? or #',
    test: (value) => typeof value === 'string' && /^\/[^?#]*$/.test(value),
  },
  tls: {
    accepts: 'options for https.createServer, with key and cert, pfx or SNICallback',
    test: (value) =>
      isObject(value) && Boolean((value.key && value.cert) || value.pfx || value.SNICallback),
    isSecret: true,
  },
  authorize: aFunction,
  unref: aBoolean,
};

/** @internal */
export async function listen(
  endpoint: Endpoint,
  options: ListenOptions,
  diagnostics: Diagnostics,
): Promise<Listener> {
  checkOptions('listen', options, RULES);
  const { host, port } = addressFrom(options, new Environment(diagnostics));
  const path = pathOf(options.path ?? '/metrics')!;

  const exchanges = new WeakSet<Exchange>();
  const authorizing = new Set<Exchange>();
  let closed: Promise<void> | undefined;
  const refuseAsClosed = (exchange: Exchange): void =>
    refuse(exchange, 503, 'The server is closing', { Connection: 'close' });

  const serve = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const exchange = new NodeExchange(request, response, options.unref);
    const requested = pathOf(request.url ?? '');
    if (requested === undefined) return refuse(exchange, 400, 'Bad request');
    if (requested !== path) return refuse(exchange, 404, 'Not found');
    if (closed !== undefined) return refuseAsClosed(exchange);
    try {
      authorizing.add(exchange);
      exchange.onOver(() => authorizing.delete(exchange));
      const answer: unknown = options.authorize === undefined || (await options.authorize(request));
      if (!authorizing.delete(exchange)) return;
      if (answer !== true) return refuse(exchange, 401, 'Unauthorized');
    } catch (error) {
      diagnostics.report('scrape', 'authorize threw, so the request was refused', error);
      if (authorizing.delete(exchange)) refuse(exchange, 500, 'Authorization failed');
      return;
    }
    exchanges.add(exchange);
    return endpoint.serve(exchange);
  };

  const server = createServer(options.tls, (request, response) => void serve(request, response));
  // The server's own list misses connections that are still in their TLS handshake.
  const sockets = new Set<Socket>();
  server.on('connection', (socket: Socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    // Prometheus keeps its connection open between scrapes.
    if (options.unref) socket.unref();
  });
  await once(server.listen(port, host), 'listening');
  if (options.unref) server.unref();
  server.on('error', (error) => diagnostics.report('scrape', 'the metrics server failed', error));

  const authority = `${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
  return {
    url: `${options.tls ? 'https' : 'http'}://${authority}${path}`,
    async close(limit = new Deadline(Infinity)) {
      closed ??= new Promise((resolve) => server.close(() => resolve()));
      authorizing.forEach(refuseAsClosed);
      authorizing.clear();
      await endpoint.drain(limit, exchanges);
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}

/** @internal */
export function addressFrom(
  options: ListenOptions,
  environment: Environment,
): { host: string; port: number } {
  return {
    host: options.host ?? environment.text('OTEL_EXPORTER_PROMETHEUS_HOST') ?? 'localhost',
    port: options.port ?? environment.integer('OTEL_EXPORTER_PROMETHEUS_PORT', 0, 65_535) ?? 9464,
  };
}

function pathOf(target: string): string | undefined {
  return parsedUrl(target, 'http://host')?.pathname;
}

function createServer(tls: TlsOptions | undefined, listener: RequestListener): Server {
  /* eslint-disable @typescript-eslint/no-require-imports -- slow to load, seldom needed */
  return tls === undefined
    ? (require('node:http') as typeof import('node:http')).createServer(listener)
    : (require('node:https') as typeof import('node:https')).createServer(tls, listener);
  /* eslint-enable @typescript-eslint/no-require-imports */
}
