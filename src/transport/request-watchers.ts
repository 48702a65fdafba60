/** The requests that meterline itself answers, which request metrics treat apart. */
export type OwnRequestKind = 'scrape' | 'explorer';

/** What request metrics leave on a request. Every copy of meterline relies on this shape. */
export interface RequestWatcher {
  readonly provider: object;
  onOwnRequest(kind: OwnRequestKind): void;
  /**
   * Offers a route from further in, for a request that the watcher finds none for.
   * `findSoFar` is for a request that is not over; earlier releases pass none.
   */
  offerRoute(
    find: (status: number | undefined) => string | undefined,
    findSoFar?: () => string | undefined,
  ): void;
  /** Names the route, whatever else is found. Earlier releases lack it. */
  setRoute?(template: unknown): void;
  /** Called where the request's span may be active. Earlier releases lack it. */
  noteTrace?(): void;
}

export const WATCHERS = Symbol.for('meterline.requestWatchers');

export interface Watched {
  [WATCHERS]?: readonly RequestWatcher[];
}

/** Called by our handlers before they collect, with Node's request or a web `Request`. */
export function announceOwnRequest(request: object, kind: OwnRequestKind): void {
  for (const watcher of (request as Watched)[WATCHERS] ?? []) watcher.onOwnRequest(kind);
}

/** For a web `Request` that stands for Node's request. */
export function shareWatchers(from: object, to: object): void {
  (to as Watched)[WATCHERS] = (from as Watched)[WATCHERS];
}
