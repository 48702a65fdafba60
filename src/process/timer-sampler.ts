import { performance } from 'node:perf_hooks';
import { sleep } from '../support/timers';
import { DelayWindow } from './delay-window';
import { BLOCK_MILLIS, INTERVAL_MILLIS, type Sampler, type UnfinishedTurn } from './sampler';

/** Measures how late a timer fires, so a block reads short by up to the interval. */
export class TimerSampler implements Sampler {
  readonly window = new DelayWindow();
  blockedMillis = 0;
  private dueAt = Infinity;
  private latestLag = 0;
  private isStopped = false;

  constructor() {
    void this.keepSampling();
  }

  unfinishedTurn(now: number): UnfinishedTurn {
    const lag = Math.max(0, now - this.dueAt);
    return { lag, latestLag: Math.max(lag, this.latestLag), blocked: lag > BLOCK_MILLIS ? lag : 0 };
  }

  stop(): void {
    this.isStopped = true;
  }

  /** In real time: a test's fake clock must neither drive the sampling nor wait for its end. */
  private async keepSampling(): Promise<void> {
    await sleep(1, { holdsProcess: false });
    while (!this.isStopped) {
      this.dueAt = performance.now() + INTERVAL_MILLIS;
      await sleep(INTERVAL_MILLIS, { holdsProcess: false });
      const now = performance.now();
      const { lag, blocked } = this.unfinishedTurn(now);
      this.latestLag = lag;
      this.blockedMillis += blocked;
      this.window.add(lag, now);
    }
  }
}
