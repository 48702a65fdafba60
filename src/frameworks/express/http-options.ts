import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Attributes } from '../../data/attributes';
import type { RequestSettings } from '../../requests/options';

/** What hooks can rely on. Annotate a hook's parameter with Express's own type to get the rest. */
export interface HttpRequest extends IncomingMessage {
  /** The path below the router that the request is in. */
  readonly path: string;
  /** The URL as the client sent it. */
  readonly originalUrl: string;
  /** The value of a request header. */
  get(name: string): string | string[] | undefined;
}

/** Options of {@link httpMetrics}. A hook that throws is reported and the request goes on. */
export interface HttpMetricsOptions extends RequestSettings {
  /** Asked as the request arrives. `true` leaves it unmeasured. */
  skip?(request: HttpRequest, response: ServerResponse): boolean;
  /** Asked once the response is over. Adds to the histograms' attributes, or overrides them. */
  attributes?(request: HttpRequest, response: ServerResponse): Attributes | undefined;
}
