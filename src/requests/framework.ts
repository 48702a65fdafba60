/** Names the route of a request, once that is over. */
export interface RouteFinder<Request> {
  /** The declared template, never request data. `status` is missing if none was sent. */
  template(request: Request, status: number | undefined): string | undefined;
}

/** A finder, or the template itself where that is known as the request arrives. */
export type RouteSource<Request> = RouteFinder<Request> | string | undefined;

/** What request metrics need to know of a framework. `Request` is what its hooks are given. */
export interface Framework<Request> {
  /** The name of the meter, which is the entry's. */
  readonly scopeName: string;
  /** The client's scheme by the framework's rules for trusting proxies. It may be any text. */
  forwardedScheme?(request: Request): string | undefined;
}
