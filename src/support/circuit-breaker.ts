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
    return isThenable(result) ? this.watch(Promise.resolve(result), deadline) : result;
  }

  /** Like `deadline.race`, with few promises, since a bridged registry makes a call for each metric. */
  private watch<Result>(call: Promise<Result>, deadline: Deadline): Promise<Result> {
    return new Promise((resolve, reject) => {
      const stopWaiting = deadline.onTimeout(() => {
        if (this.running === running) this.overdueSince = performance.now();
        reject(new TimeoutError(`${this.subject} timed out`));
      });
      const end = (): void => {
        stopWaiting();
        if (this.running !== running) return;
        this.running = this.overdueSince = undefined;
        this.retryMillis = FIRST_RETRY_MILLIS;
      };
      const running = (this.running = call.then(
        (result) => (end(), resolve(result)),
        (error: Error) => (end(), reject(error)),
      ));
    });
  }
}
