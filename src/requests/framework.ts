import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Boundary } from './boundary';

/** Names the route of a request. */
export interface RouteFinder<Request> {
  /** Once it is over: the declared template, never request data. `status` is missing if none was sent. */
  template(request: Request, status: number | undefined): string | undefined;
  /** The route that an unanswered request is in, if that is known. A user's hook has none. */
  soFar?(request: Request): string | undefined;
}

/** A finder, or the template itself where that is known as the request arrives. */
export type RouteSource<Request> = RouteFinder<Request> | string | undefined;

export interface NodeMessages {
  readonly incoming: IncomingMessage;
  readonly outgoing: ServerResponse;
}

/**
 * How to read a framework's objects, which are also what the hooks are given. Every method is called
 * inside the boundary, and so may throw.
 */
export interface Framework<Request, Response> {
  /** Called as the request arrives. An accessor that it adds must itself go through `boundary`. */
  route(request: Request, response: Response, boundary: Boundary): RouteSource<Request>;
  /** The declared paths of the routes that come before our middleware. */
  earlierRoutes?(request: Request): string[];
  /** The client's scheme by the framework's rules for trusting proxies. It may be any text. */
  forwardedScheme?(request: Request): string | undefined;
  /** The response's content type, if the framework has it at hand and Node does not. */
  contentType?(response: Response): string | undefined;
}

/** A framework on Node's request and response. */
export interface NodeFramework<Request, Response> extends Framework<Request, Response> {
  messages(request: Request, response: Response): NodeMessages;
}

/** A framework on the web's `Request` and `Response`. */
export interface WebFramework<Subject> extends Framework<Subject, unknown> {
  request(subject: Subject): Request;
  /** What the server passed after the `Request`, of which `given` is the caller's knowledge. */
  serverInfo(subject: Subject, given: unknown): unknown;
  /** For a framework whose handlers leave the response on `subject`, rather than return it. */
  response?(subject: Subject): Response | undefined;
  setResponse?(subject: Subject, response: Response): void;
  /** Called as the request arrives. Returns a test of whether a response's body is in memory. */
  watchResponses?(subject: Subject): (response: Response) => boolean;
}
