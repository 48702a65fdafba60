import type { Diagnostics } from '../support/diagnostics';

export const ROUTE_FAILED = 'finding the route threw';

/**
 * Stands between measuring and the application. Whatever of ours runs during a request runs
 * behind it, in steps that each cost at most a label or one measurement. The application's own
 * handlers are never called from inside.
 */
export class Boundary {
  constructor(private readonly diagnostics: Diagnostics) {}

  /** Returns `undefined` if `step` throws. Each kind of error is reported once for a `problem`. */
  run<Result>(step: () => Result, problem?: string): Result | undefined {
    try {
      return step();
    } catch (error) {
      return this.caught(error, problem);
    }
  }

  /** For a step of every request, which has a `try` of its own since `run` would cost a closure. */
  caught(error: unknown, problem = 'measuring a request failed'): undefined {
    this.report(problem, error);
    return undefined;
  }

  report(problem: string, error?: unknown): void {
    this.diagnostics.report('callback', `httpMetrics: ${problem}`, error);
  }
}
