import { performance } from 'node:perf_hooks';
import { sleep } from '../support/timers';
import { DelayWindow } from './delay-window';
import type { FamilyWriter } from './family-writer';

/** A block is measured short by up to this. Waking more often would cost an idle process too much. */
const INTERVAL_MILLIS = 20;

/**
 * Measures how late a timer fires, from construction until `stop`.
 *
 * Node's `monitorEventLoopDelay` cannot give a moving window: it forgets only by a reset, and the
 * first delay after a reset is lost, however long.
 */
export class EventLoopLag {
  private readonly window = new DelayWindow();
  /** Unknown while the main module is still loading, which is no lag of a loop yet to start. */
  private sampledAt = performance.nodeTiming.loopStart < 0 ? undefined : performance.now();
  private latest = 0;
  private isStopped = false;

  constructor() {
    void this.keepSampling();
  }

  stop(): void {
    this.isStopped = true;
  }

  write(out: FamilyWriter): void {
    const now = performance.now();
    const statistics = this.window.statistics(now);
    const { min, max, mean, stddev, p50, p90, p99 } = statistics;
    // A collection may come between a block and the timer that will record it.
    const current = Math.max(this.latest, this.overdueAt(now));
    const gauge = (
      suffix: '' | `_${keyof typeof statistics}`,
      help: string,
      millis: number,
    ): void =>
      out.gauge(`nodejs_eventloop_lag${suffix}_seconds`, help, Math.round(millis * 1000) / 1e6);
    gauge('', 'Lag of event loop in seconds.', current);
    gauge('_min', 'The minimum recorded event loop delay.', min);
    gauge('_max', 'The maximum recorded event loop delay.', Math.max(max, current));
    gauge('_mean', 'The mean of the recorded event loop delays.', mean);
    gauge('_stddev', 'The standard deviation of the recorded event loop delays.', stddev);
    gauge('_p50', 'The 50th percentile of the recorded event loop delays.', p50);
    gauge('_p90', 'The 90th percentile of the recorded event loop delays.', p90);
    gauge('_p99', 'The 99th percentile of the recorded event loop delays.', p99);
  }

  /** In real time: a test's fake clock must neither drive the sampling nor wait for its end. */
  private async keepSampling(): Promise<void> {
    while (!this.isStopped) {
      await sleep(INTERVAL_MILLIS, { holdsProcess: false });
      const now = performance.now();
      this.latest = this.overdueAt(now);
      this.sampledAt = now;
      this.window.add(this.latest, now);
    }
  }

  private overdueAt(now: number): number {
    const since = this.sampledAt ?? performance.nodeTiming.loopStart;
    return since < 0 ? 0 : Math.max(0, now - since - INTERVAL_MILLIS);
  }
}
