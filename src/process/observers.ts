import { performance } from 'node:perf_hooks';
import { MAX_TIMER_MILLIS } from '../support/deadline';
import { Diagnostics } from '../support/diagnostics';
import { Environment } from '../support/environment';
import { after, type Timer } from '../support/timers';
import { EventLoop } from './event-loop';
import type { FamilyWriter } from './family-writer';
import { GarbageCollections } from './garbage-collections';

const LEAST_LEASE_MILLIS = 10 * 60_000;

/** What must watch the thread between collections. It runs only while it has a user. */
export class Observers {
  private readonly garbage = new GarbageCollections();
  private readonly eventLoop = new EventLoop();
  private holders = 0;
  private lease: Timer | undefined;
  private leasedAt: number | undefined;

  /** For a reader that will report its shutdown, by calling the result once. */
  hold(): () => void {
    this.holders++;
    this.start();
    return () => {
      if (--this.holders === 0) this.stop();
    };
  }

  /**
   * For a reader that will not, such as the official SDK's: it counts as gone when it has not come
   * back for ten minutes, or for three times as long as it last stayed away. Such a reader
   * does not say whether its provider is disabled either, so the variable is read here.
   */
  renewLease(): void {
    if (this.holders > 0 || isSdkDisabled()) return;
    this.start();
    const now = performance.now();
    const millis = Math.max(LEAST_LEASE_MILLIS, 3 * (now - (this.leasedAt ?? now)));
    this.leasedAt = now;
    this.lease = after(Math.min(millis, MAX_TIMER_MILLIS), () => this.stop());
  }

  writeEventLoop(out: FamilyWriter): void {
    this.eventLoop.write(out);
  }

  writeGarbageCollections(out: FamilyWriter): void {
    this.garbage.write(out);
  }

  private start(): void {
    this.lease?.cancel();
    if (this.eventLoop.isStarted) return;
    this.eventLoop.start();
    this.garbage.start();
  }

  private stop(): void {
    this.eventLoop.stop();
    this.garbage.stop();
  }
}

/** A bad value is for the provider to report. */
function isSdkDisabled(): boolean {
  return new Environment(new Diagnostics(() => undefined)).flag('OTEL_SDK_DISABLED');
}
