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
    const ask = (): unknown =>
      this.unlessPromised('the skip hook', this.options.skip!(request, response));
    return Boolean(this.boundary.run(ask, 'the skip hook threw'));
  }

  /** Has only attributes with a value. */
  attributes(request: Request, response: Response): Attributes | undefined {
    if (this.options.attributes === undefined) return undefined;
    return this.boundary.run(() => {
      const answer = this.options.attributes!(request, response);
      const given = this.unlessPromised('the attributes hook', answer);
      if (!given) return undefined;
      if (!isAttributeObject(given)) return this.ignore('the attributes hook', 'a plain object');
      const entries = Object.entries(given);
      return Object.fromEntries(
        entries.filter(([, value]) => value !== undefined && value !== null),
      ) as Attributes;
    }, 'the attributes hook threw');
  }

  route(
    source: RouteSource<Request>,
    request: Request,
    status: number | undefined,
  ): string | undefined {
    if (typeof source !== 'object') return source;
    return this.boundary.run(() => {
      const route = this.unlessPromised('the route hook', source.template(request, status));
      if (typeof route === 'string') return route;
      return route ? this.ignore('the route hook', 'a string') : undefined;
    }, ROUTE_FAILED);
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
