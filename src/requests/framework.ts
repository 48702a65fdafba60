/** Names the route of a request, once that is over. */
export interface RouteFinder<Request> {
  /** The declared template, never request data. `status` is missing if none was sent. */
  template(request: Request, status: number | undefined): string | undefined;
}

/** A finder, or the template itself where that is known as the request arrives. */
export type RouteSource<Request> = RouteFinder<Request> | string | undefined;

/** What request metrics need to know of a framework. Its hooks are given `Request` and `Response`. */
export interface Framework<Request, Response = unknown> {
  /** The name of the meter, which is the entry's. */
  readonly scopeName: string;
  /** The client's scheme by the framework's rules for trusting proxies. It may be any text. */
  forwardedScheme?(request: Request): string | undefined;
  /** The response's content type, if the framework has it at hand and Node does not. */
  contentType?(response: Response): string | undefined;
}
