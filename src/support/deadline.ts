import { performance } from 'node:perf_hooks';
import { after, type Timer } from './timers';

/** Something was given up on because its time ran out. */
export class TimeoutError extends Error {
  override readonly name = 'TimeoutError';
}

/** Node fires a timer at once if its delay is longer than this. */
export const MAX_TIMER_MILLIS = 2 ** 31 - 1;

/** A moment to stop waiting. It has a timer only while something waits on it. */
export class Deadline {
  private end: number;
  private timer: Timer | undefined;
  private readonly waiters = new Set<() => void>();
  private extensions: Deadline[] | undefined;

  /** With `holdsProcess` off, waiting does not keep the process alive. */
  constructor(
    millis: number,
    private readonly holdsProcess = true,
  ) {
    this.end = performance.now() + millis;
  }

  get remainingMillis(): number {
    return Math.max(0, this.end - performance.now());
  }

  isAfter(other: Deadline): boolean {
    return this.end > other.end;
  }

  /** Settles as `work` does, or rejects with a {@link TimeoutError} that names `subject`. */
  race<Result>(work: PromiseLike<Result>, subject: string): Promise<Result> {
    return new Promise((resolve, reject) => {
      const stopWaiting = this.onTimeout(() => reject(new TimeoutError(`${subject} timed out`)));
      void Promise.resolve(work).finally(stopWaiting).then(resolve, reject);
    });
  }

  /** Calls `listener` when time is up, unless the function that this returns is called first. */
  onTimeout(listener: () => void): () => void {
    this.waiters.add(listener);
    this.startTimer();
    return () => {
      this.waiters.delete(listener);
      if (this.waiters.size === 0) this.stopTimer();
    };
  }

  /** Returns a deadline that is `millis` later, unless this one is shortened or expired early. */
  extendedBy(millis: number): Deadline {
    const later = new Deadline(this.end - performance.now() + millis, this.holdsProcess);
    (this.extensions ??= []).push(later);
    return later;
  }

  /** Moves the deadline to `millis` from now, if that is sooner. */
  shorten(millis: number): void {
    if (millis >= this.remainingMillis) return;
    this.end = performance.now() + millis;
    this.restartTimer();
    this.extensions?.forEach((later) => later.shorten(millis));
  }

  /** Ends all waiting now. */
  expire(): void {
    this.timeOut();
    this.extensions?.forEach((later) => later.expire());
  }

  private timeOut(): void {
    this.end = 0;
    this.stopTimer();
    for (const giveUp of this.waiters) giveUp();
    this.waiters.clear();
  }

  private startTimer(): void {
    if (this.timer !== undefined) return;
    const millis = Math.ceil(this.remainingMillis);
    const options = { holdsProcess: this.holdsProcess };
    this.timer =
      millis > MAX_TIMER_MILLIS
        ? after(MAX_TIMER_MILLIS, () => this.restartTimer(), options)
        : after(millis, () => this.timeOut(), options);
  }

  private restartTimer(): void {
    this.stopTimer();
    if (this.waiters.size > 0) this.startTimer();
  }

  private stopTimer(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }
}
