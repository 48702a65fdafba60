import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import type {
  FastifyPluginCallback,
  FastifyReply,
  FastifyRequest,
  onRequestHookHandler,
} from 'fastify';
import type { Attributes } from '../../data/attributes';
import type { NodeFramework } from '../../requests/framework';
import { measureNodeRequest } from '../../requests/node-request';
import type { RequestSettings } from '../../requests/options';
import { RequestRecorder } from '../../requests/request-recorder';
import { noteTrace } from '../../requests/trace';

/** Options of {@link httpMetrics}. A hook that throws is reported and the request goes on. */
export interface HttpMetricsOptions extends RequestSettings {
  /** Asked as the request arrives, before the app's hooks. `true` leaves it unmeasured. */
  skip?(request: FastifyRequest, reply: FastifyReply): boolean;
  /** Asked once the response is over. Adds to the histograms' attributes, or overrides them. */
  attributes?(request: FastifyRequest, reply: FastifyReply): Attributes | undefined;
}

const FASTIFY: NodeFramework<FastifyRequest, FastifyReply> = {
  messages: (request, reply) => ({ incoming: request.raw, outgoing: reply.raw }),
  // Read on arrival, since `reply.callNotFound()` takes the route away.
  route: (request) => request.routeOptions.url,
  forwardedScheme: (request) => request.protocol,
  contentType: (reply) => reply.getHeader('content-type')?.toString(),
};

/** What `fastify-plugin` would set, so that the hook is the app's and not only the plugin's. */
const PLUGIN_MARKS = {
  [Symbol.for('skip-override')]: true,
  [Symbol.for('fastify.display-name')]: 'meterline',
  [Symbol.for('plugin-meta')]: { name: 'meterline' },
};

/**
 * A plugin that measures requests by OpenTelemetry's HTTP conventions. It serves nothing.
 *
 * @example
 * ```ts
 * await app.register(httpMetrics(provider, { skip: (request) => request.url === '/health' }));
 * ```
 */
export function httpMetrics(
  provider: ApiMeterProvider,
  options: HttpMetricsOptions = {},
): FastifyPluginCallback {
  const recorder = new RequestRecorder('meterline/fastify', provider, options);
  const onRequest: onRequestHookHandler = (request, reply, done) => {
    measureNodeRequest(recorder, FASTIFY, request, reply);
    done();
  };
  const plugin: FastifyPluginCallback = (app, _, done) => {
    app.addHook('onRequest', onRequest);
    app.addHook('preHandler', (request, _, next) => {
      recorder.boundary.run(() => noteTrace(request.raw));
      next();
    });
    app.after(() => recorder.boundary.run(() => runFirst(app, onRequest)));
    done();
  };
  return Object.assign(plugin, PLUGIN_MARKS);
}

/**
 * Moves an `onRequest` hook before those that were added earlier, in a context and all below it.
 * Else a request that one of them answers would go uncounted, and NestJS adds its middleware's hook
 * before any plugin. Fastify has no API for this; if its fields change, the order stays as it is.
 */
function runFirst(context: object, hook: unknown): void {
  const hooks = (fieldOf(context, 'fastify.hooks') as { onRequest?: unknown } | undefined)
    ?.onRequest;
  if (Array.isArray(hooks) && hooks.includes(hook))
    hooks.unshift(...(hooks.splice(hooks.indexOf(hook), 1) as unknown[]));
  const children = fieldOf(context, 'fastify.children');
  if (Array.isArray(children)) for (const child of children as object[]) runFirst(child, hook);
}

function fieldOf(context: object, name: string): unknown {
  const key = Object.getOwnPropertySymbols(context).find(({ description }) => description === name);
  return key && Reflect.get(context, key);
}
