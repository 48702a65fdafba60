import type { Attributes } from '../data/attributes';
import { aBoolean, aFunction, aName, listOf, type Rules } from '../support/options';

/** The options that every entry has. Each documents them with its framework's own types. */
export interface RequestOptions<Request, Response> {
  skip?(request: Request, response: Response): boolean;
  attributes?(request: Request, response: Response): Attributes | undefined;
  bodySizes?: boolean;
  countScrapes?: boolean;
  knownMethods?: string[];
}

export const REQUEST_RULES: Rules<RequestOptions<unknown, unknown>> = {
  skip: aFunction,
  attributes: aFunction,
  bodySizes: aBoolean,
  countScrapes: aBoolean,
  knownMethods: listOf(aName),
};
