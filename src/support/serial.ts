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
