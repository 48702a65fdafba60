import type {
  FastifyPluginCallback,
  FastifyReply,
  FastifyRequest,
  RawServerBase,
  RouteGenericInterface,
  RouteHandlerMethod,
} from 'fastify';
import { handlerOf, type Handlers, replyOf } from '../../requests/own-handlers';
import { setUp } from '../../setup/set-up';
import type { Core, SetupOptions } from '../../setup/types';
import { httpMetrics, type HttpMetricsOptions } from './http-metrics';

/** A route handler for HTTP/1 and HTTP/2 alike. */
type Handler = <Server extends RawServerBase>(
  request: FastifyRequest<RouteGenericInterface, Server>,
  // Fastify 4 and 5 order the type parameters of FastifyReply differently.
  reply: Parameters<RouteHandlerMethod<Server>>[1],
) => Promise<unknown>;

/** The options of the provider, the exporter and the plugin, side by side. */
export interface CreateMetricsOptions extends SetupOptions, HttpMetricsOptions {}

/** What {@link createMetrics} sets up. */
export interface Metrics extends Core {
  /** Measures the whole app's requests: `await app.register(metrics.plugin)`. */
  readonly plugin: FastifyPluginCallback;
  /** Serves scrapes: `app.get('/metrics', metrics.handler)`. */
  readonly handler: Handler;
  /** Serves the explorer: `app.get('/metrics/explore', metrics.explorer)`. */
  readonly explorer: Handler;
}

/**
 * The usual set-up in one call: a provider, an exporter, request metrics and process metrics.
 *
 * @example
 * ```ts
 * const metrics = createMetrics();
 * await app.register(metrics.plugin);
 * app.get('/metrics', metrics.handler);
 * ```
 */
export function createMetrics(options: CreateMetricsOptions = {}): Metrics {
  const { core, requestOptions, explorer } = setUp<HttpMetricsOptions>(options);
  const adapter = { fits: isFastify, serve };
  return {
    plugin: httpMetrics(core.provider, requestOptions),
    handler: handlerOf(core.exporter, adapter, core.provider) as Handler,
    explorer: handlerOf(explorer, adapter, core.provider) as Handler,
    ...core,
  };
}

function isFastify(_: FastifyRequest, reply: FastifyReply | undefined): boolean {
  return typeof reply?.hijack === 'function';
}

async function serve(
  handlers: Handlers,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<unknown> {
  const vary = reply.getHeader('vary');
  const { status, headers, body } = await replyOf(handlers, request.raw, reply.raw, vary);
  return reply.code(status).headers(headers).send(body);
}
