import type { Attributes } from '@opentelemetry/api';
import type { Diagnostics } from '../support/diagnostics';
import { isThenable } from '../support/thenable';
import type { RouteSource } from './framework';
import type { RequestOptions } from './options';

/** Runs the user's code for a request. What goes wrong there is reported, and gives no answer. */
export class Hooks<Request, Response> {
  constructor(
    private readonly options: RequestOptions<Request, Response>,
    private readonly diagnostics: Diagnostics,
  ) {}

  skips(request: Request, response: Response): boolean {
    if (this.options.skip === undefined) return false;
    try {
      return Boolean(this.unlessPromised('the skip hook', this.options.skip(request, response)));
    } catch (error) {
      this.report('the skip hook threw', error);
      return false;
    }
  }

  /** Has only attributes with a value. */
  attributes(request: Request, response: Response): Attributes | undefined {
    if (this.options.attributes === undefined) return undefined;
    try {
      const given = this.options.attributes(request, response);
      const entries = Object.entries(this.unlessPromised('the attributes hook', given) ?? {});
      return Object.fromEntries(
        entries.filter(([, value]) => value !== undefined && value !== null),
      ) as Attributes;
    } catch (error) {
      this.report('the attributes hook threw', error);
      return undefined;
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
      this.unlessPromised('the route hook', route);
    } catch (error) {
      this.report('finding the route threw', error);
    }
    return undefined;
  }

  private unlessPromised<Answer>(hook: string, answer: Answer): Answer | undefined {
    if (!isThenable(answer)) return answer;
    answer.then(undefined, () => undefined);
    this.report(`${hook} was ignored because it gave a promise`);
    return undefined;
  }

  private report(problem: string, error?: unknown): void {
    this.diagnostics.report('callback', `httpMetrics: ${problem}`, error);
  }
}
