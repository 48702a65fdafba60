import type { IncomingMessage, ServerResponse } from 'node:http';
import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import type {
  NodeFramework,
  NodeMessages,
  RouteSource,
  WebFramework,
} from '../../requests/framework';
import { measureNodeRequest } from '../../requests/node-request';
import { REQUEST_RULES } from '../../requests/options';
import { RequestRecorder } from '../../requests/request-recorder';
import { measureWebRequest } from '../../requests/web-request';
import { aFunction, aName, checkOptions, required, type Rules } from '../../support/options';
import type {
  AnyRequest,
  AnyResponse,
  HttpMetricsOptions,
  RouteOptions,
  Wrappers,
} from './http-options';

type Recorder = RequestRecorder<AnyRequest, AnyResponse>;
type Route = RouteSource<AnyRequest>;
type NodeHandler = (
  request: IncomingMessage,
  response: ServerResponse,
  ...rest: unknown[]
) => unknown;
type WebHandler = (
  request: Request,
  ...rest: unknown[]
) => Response | undefined | Promise<Response | undefined>;

const ROUTE_RULES: Rules<RouteOptions<AnyRequest>> = {
  route: {
    accepts: 'a non-empty string or a function',
    test: (value) => aName.test(value) || aFunction.test(value),
  },
};

/** @internal */
export const HTTP_RULES: Rules<HttpMetricsOptions> = { ...REQUEST_RULES, ...ROUTE_RULES };

/**
 * Wrappers that measure requests by OpenTelemetry's HTTP conventions. They serve nothing.
 *
 * @example
 * ```ts
 * const { wrapFetch } = httpMetrics(provider);
 * export const GET = wrapFetch(getUser, { route: '/users/:id' });
 * ```
 */
export function httpMetrics(
  provider: ApiMeterProvider,
  options: HttpMetricsOptions = {},
): Wrappers {
  checkOptions('httpMetrics', options, HTTP_RULES);
  const { route: sharedRoute, ...rest } = options;
  const recorder: Recorder = new RequestRecorder('meterline/http', provider, rest);
  const wrapper =
    <Handler>(
      name: string,
      wrap: (recorder: Recorder, route: Route, handler: Handler) => Handler,
    ) =>
    (handler: Handler, own: RouteOptions<AnyRequest> = {}): Handler => {
      checkOptions(name, { handler }, { handler: required(aFunction) });
      checkOptions(name, own, ROUTE_RULES);
      const route = own.route ?? sharedRoute;
      const source: Route =
        typeof route === 'function' ? { template: (request) => route(request) } : route;
      return wrap(recorder, source, handler);
    };
  return {
    wrapHandler: wrapper('wrapHandler', wrapHandler) as Wrappers['wrapHandler'],
    wrapFetch: wrapper('wrapFetch', wrapFetch) as Wrappers['wrapFetch'],
  };
}

function wrapHandler(recorder: Recorder, route: Route, handler: NodeHandler): NodeHandler {
  const node: NodeFramework<AnyRequest, AnyResponse> = {
    messages: (incoming, outgoing) => ({ incoming, outgoing }) as NodeMessages,
    route: () => route,
  };
  return function measured(this: unknown, request, response, ...rest) {
    measureNodeRequest(recorder, node, request, response);
    return handler.call(this, request, response, ...rest);
  };
}

function wrapFetch(recorder: Recorder, route: Route, handler: WebHandler): WebHandler {
  const web: WebFramework<AnyRequest> = {
    request: (request) => request as Request,
    serverInfo: (_, given) => given,
    route: () => route,
  };
  return async function measured(this: unknown, request, ...rest) {
    const respond = (): ReturnType<WebHandler> => handler.call(this, request, ...rest);
    const measured = measureWebRequest(recorder, web, request, rest[0]);
    return measured === undefined ? respond() : measured.respond(respond);
  };
}
