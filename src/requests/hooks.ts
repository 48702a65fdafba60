import type { Attributes } from '@opentelemetry/api';
import { isAttributeObject } from '../data/copy-attributes';
import { isThenable } from '../support/promises';
import { type Boundary, ROUTE_FAILED } from './boundary';
import type { RouteSource } from './framework';
import type { RequestOptions } from './options';

/** Runs the user's code for a request. What goes wrong there is reported, and gives no answer. */
export class Hooks<Request, Response> {
  constructor(
    private readonly options: RequestOptions<Request, Response>,
    private readonly boundary: Boundary,
  ) {}

  skips(request: Request, response: Response): boolean {
    if (this.options.skip === undefined) return false;
    try {
      return Boolean(this.unlessPromised('the skip hook', this.options.skip(request, response)));
    } catch (error) {
      return this.boundary.caught(error, 'the skip hook threw') ?? false;
    }
  }

  /** Has only attributes with a value. */
  attributes(request: Request, response: Response): Attributes | undefined {
    if (this.options.attributes === undefined) return undefined;
    try {
      const answer = this.options.attributes(request, response);
      const given = this.unlessPromised('the attributes hook', answer);
      if (!given) return undefined;
      if (!isAttributeObject(given)) return this.ignore('the attributes hook', 'a plain object');
      const entries = Object.entries(given);
      return Object.fromEntries(
        entries.filter(([, value]) => value !== undefined && value !== null),
      ) as Attributes;
    } catch (error) {
      return this.boundary.caught(error, 'the attributes hook threw');
    }
  }

  route(
    source: RouteSource<Request>,
    request: Request,
    status: number | undefined,
  ): string | undefined {
    if (typeof source !== 'object') return source;
    try {
      const route = source.template(request, status);
      if (typeof route === 'string') return route;
      const isGiven = this.unlessPromised('the route hook', route);
      return isGiven ? this.ignore('the route hook', 'a string') : undefined;
    } catch (error) {
      return this.boundary.caught(error, ROUTE_FAILED);
    }
  }

  /** `route` for a request that is not over, for which the user's hook must not be called. */
  routeSoFar(source: RouteSource<Request>, request: Request): string | undefined {
    if (typeof source !== 'object') return source;
    return this.boundary.run(() => source.soFar?.(request), ROUTE_FAILED);
  }

  private ignore(hook: string, expected: string): undefined {
    this.boundary.report(`${hook} was ignored because it did not return ${expected}`);
    return undefined;
  }

  private unlessPromised<Answer>(hook: string, answer: Answer): Answer | undefined {
    if (!isThenable(answer)) return answer;
    answer.then(undefined, () => undefined);
    this.boundary.report(`${hook} was ignored because it gave a promise`);
    return undefined;
  }
}
