import { performance } from 'node:perf_hooks';
import { type Deadline, TimeoutError } from './deadline';
import { isThenable } from './promises';

/** How long an overdue call blocks new ones. It doubles each time, so lost calls stay few. */
const FIRST_RETRY_MILLIS = 5 * 60_000;

/** Runs foreign code one call at a time, and fails fast while a call hangs, so that none pile up. */
export class CircuitBreaker {
  private running: Promise<void> | undefined;
  private overdueSince: number | undefined;
  private retryMillis = FIRST_RETRY_MILLIS;

  constructor(private readonly subject: string) {}

  /**
   * Calls `work` once the previous call has ended; fails at once if that call has already outlived
   * a deadline. Work that needs no waiting gets no promise and no timer.
   */
  run<Result>(
    work: () => Result | PromiseLike<Result>,
    deadline: Deadline,
  ): Result | Promise<Result> {
    if (this.overdueSince !== undefined) {
      if (performance.now() - this.overdueSince < this.retryMillis) {
        throw new TimeoutError(`${this.subject} timed out and has not yet ended`);
      }
      this.retryMillis *= 2;
      this.running = this.overdueSince = undefined;
    }
    if (this.running !== undefined) {
      return deadline.race(this.running, this.subject).then(() => this.run(work, deadline));
    }
    const result = work();
    if (!isThenable(result)) return result;

    const promise = Promise.resolve(result);
    const reset = (): void => {
      if (this.running !== running) return;
      this.running = this.overdueSince = undefined;
      this.retryMillis = FIRST_RETRY_MILLIS;
    };
    const running = (this.running = promise.then(reset, reset));
    return deadline.race(promise, this.subject).catch((error: unknown) => {
      if (this.running === running) this.overdueSince = performance.now();
      throw error;
    });
  }
}
