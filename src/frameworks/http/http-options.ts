import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Attributes } from '../../data/attributes';
import type { RequestSettings } from '../../requests/options';

/** Node's request in `wrapHandler`, the web's in `wrapFetch`. */
export type AnyRequest = IncomingMessage | Request;

/** A web handler that threw, or whose client left first, has no response. */
export type AnyResponse = ServerResponse | Response | undefined;

/** Declared as a method, so that a function for just one kind of request fits. */
interface RouteHook<R> {
  find(request: R): string | undefined;
}

export interface RouteOptions<R> {
  /**
   * The template, such as `/users/:id`, or a function that gives it once the response is over. It
   * must hold no request data. The oldest request's age has no route from a function, which runs
   * too late for it. Default: none.
   */
  route?: string | RouteHook<R>['find'];
}

/**
 * Options of {@link httpMetrics}. Annotate a hook's parameters with the kind that your server has.
 * A hook that throws is reported and the request goes on.
 */
export interface HttpMetricsOptions extends RequestSettings, RouteOptions<AnyRequest> {
  /** Asked as the request arrives. `true` leaves it unmeasured. */
  skip?(request: AnyRequest, response: AnyResponse): boolean;
  /** Asked once the response is over. Adds to the histograms' attributes, or overrides them. */
  attributes?(request: AnyRequest, response: AnyResponse): Attributes | undefined;
}

/** Each gives a handler that measures its requests, and passes all its arguments on. */
export interface Wrappers {
  /** For a handler of Node's request and response: `createServer(metrics.wrapHandler(handler))`. */
  readonly wrapHandler: <
    In extends IncomingMessage = IncomingMessage,
    Out extends ServerResponse = ServerResponse,
    Rest extends unknown[] = [],
    Result = void,
  >(
    handler: (request: In, response: Out, ...rest: Rest) => Result,
    options?: RouteOptions<In>,
  ) => (request: In, response: Out, ...rest: Rest) => Result;
  /** For a handler from `Request` to `Response`. What it gives may be a copy of the response. */
  readonly wrapFetch: <
    In extends Request = Request,
    Rest extends unknown[] = [],
    Result extends Response | undefined = Response,
  >(
    handler: (request: In, ...rest: Rest) => Result | Promise<Result>,
    options?: RouteOptions<In>,
  ) => (request: In, ...rest: Rest) => Promise<Response | Extract<Result, undefined>>;
}
