import { type Deadline, TimeoutError } from './deadline';

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

/** Lets foreign code run one call at a time, so that calls to code that hangs do not pile up. */
export class Gate {
  private running: Promise<void> | undefined;
  private overdue = false;

  constructor(private readonly subject: string) {}

  /**
   * Calls `work` once the previous call has ended; fails at once if that call has already outlived
   * a deadline. Work that needs no waiting gets no promise and no timer.
   */
  run<Result>(
    work: () => Result | PromiseLike<Result>,
    deadline: Deadline,
  ): Result | Promise<Result> {
    if (this.running !== undefined) {
      if (this.overdue) throw new TimeoutError(`${this.subject} timed out and has not yet ended`);
      return deadline.race(this.running, this.subject).then(() => this.run(work, deadline));
    }
    const result = work();
    if (!isThenable(result)) return result;

    const promise = Promise.resolve(result);
    const open = (): void => {
      this.running = undefined;
      this.overdue = false;
    };
    const running = (this.running = promise.then(open, open));
    return deadline.race(promise, this.subject).catch((error: unknown) => {
      if (this.running === running) this.overdue = true;
      throw error;
    });
  }
}
