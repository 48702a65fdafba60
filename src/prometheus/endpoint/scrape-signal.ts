/** The requests that meterline itself answers, which request metrics treat apart. */
export type OwnRequestKind = 'scrape' | 'explorer';

/** Request middleware stores a listener under this key. Every copy of meterline shares it. */
export const ON_OWN_REQUEST = Symbol.for('meterline.onOwnRequest');

export interface OwnRequestAware {
  [ON_OWN_REQUEST]?: (kind: OwnRequestKind) => void;
}

/** Called by our handlers before they collect, with Node's request or a web `Request`. */
export function announceOwnRequest(request: object, kind: OwnRequestKind): void {
  (request as OwnRequestAware)[ON_OWN_REQUEST]?.(kind);
}
