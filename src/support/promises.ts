/** Waits for all, so that one's failure stops no other, and then throws the failures together. */
export async function allDone(work: readonly Promise<unknown>[], plural: string): Promise<void> {
  const errors = (await Promise.allSettled(work)).flatMap((result): unknown[] =>
    result.status === 'rejected' ? [result.reason] : [],
  );
  if (errors.length > 1) throw new AggregateError(errors, `${errors.length} ${plural} failed`);
  if (errors.length === 1) throw errors[0];
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

/** Runs asynchronous jobs one after another. A failed job does not stop the next. */
export class Serial {
  private tail: Promise<void> = Promise.resolve();
  private pending = 0;

  get isBusy(): boolean {
    return this.pending > 0;
  }

  run<Result>(job: () => Promise<Result>): Promise<Result> {
    this.pending++;
    const result = this.tail.then(job);
    const finish = (): void => void this.pending--;
    this.tail = result.then(finish, finish);
    return result;
  }
}
