import type { Attributes } from '../data/attributes';
import { aBoolean, aFunction, aName, listOf, type Rules } from '../support/options';

/** The options of request metrics that are the same on every framework. */
export interface RequestSettings {
  /** Adds histograms of request and response body sizes. Default: false. */
  bodySizes?: boolean;
  /** Also measures requests that a meterline `handler` serves. Default: false. */
  countScrapes?: boolean;
  /** Other methods become `_OTHER`. Default: `OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS`, else the standard ones. */
  knownMethods?: string[];
}

/** Each entry documents the hooks with its framework's own types. */
export interface RequestOptions<Request, Response> extends RequestSettings {
  skip?(request: Request, response: Response): boolean;
  attributes?(request: Request, response: Response): Attributes | undefined;
}

/** @internal */
export const REQUEST_RULES: Rules<RequestOptions<unknown, unknown>> = {
  skip: aFunction,
  attributes: aFunction,
  bodySizes: aBoolean,
  countScrapes: aBoolean,
  knownMethods: listOf(aName),
};
