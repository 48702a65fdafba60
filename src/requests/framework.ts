/** Follows one request through a framework's routing. */
export interface RouteFinder {
  /** The declared template of the request's route, never request data. Asked once it is over. */
  template(): string | undefined;
}

/** All that request metrics need to know of a framework. */
export interface Framework<Request> {
  /** The name of the meter, which is the entry's. */
  readonly scopeName: string;
  /** Called as the request arrives. */
  follow(request: Request): RouteFinder;
  /** The client's scheme by the framework's rules for trusting proxies. It may be any text. */
  forwardedScheme(request: Request): string | undefined;
}
