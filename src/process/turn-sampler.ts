import { performance } from 'node:perf_hooks';
import { sleep } from '../support/timers';
import { DelayWindow, WINDOW_MILLIS } from './delay-window';
import {
  BLOCK_MILLIS,
  INTERVAL_MILLIS,
  NO_TURN,
  type Sampler,
  type UnfinishedTurn,
} from './sampler';

/** A long sleep's samples are added a second's worth at a time, so that they leave the window so. */
const IDLE_BATCH = 1000 / INTERVAL_MILLIS;

/**
 * Times each turn of the event loop, and works out from those what a timer would have sampled. An
 * immediate that is `unref`ed and sets the next runs once in each turn, and never wakes the loop.
 *
 * A turn has one sleep in it, which is no part of its length. Whether its work came before the sleep
 * or after cannot be told, so two jobs with only that sleep between them read as one.
 *
 * Node's own `samplePerIteration` cannot replace this: it can miss a block in an I/O callback.
 */
export class TurnSampler implements Sampler {
  readonly window = new DelayWindow();
  blockedMillis = 0;
  private readonly timing = performance.nodeTiming;
  /** When the last turn ended, and the loop's total of idle time then. NaN during start-up. */
  private endedAt = NaN;
  private idleAtEnd = NaN;
  /** When the imagined timer is to fire. */
  private dueAt = NaN;
  private latestLag = 0;
  private isStopped = false;

  constructor(private readonly setImmediate: (callback: () => void) => NodeJS.Immediate) {
    setImmediate(this.onTurn).unref();
    // Or the loop could sleep first, and the work that wakes it would pass for start-up.
    void sleep(1, { holdsProcess: false }).then(() => this.endStartUp());
  }

  unfinishedTurn(now: number): UnfinishedTurn {
    if (Number.isNaN(this.endedAt)) return NO_TURN;
    const slept = this.timing.idleTime - this.idleAtEnd;
    const length = now - this.endedAt - slept;
    this.sampleIdleTime(now - length);
    const lag = Math.max(0, now - this.dueAt);
    return {
      lag,
      latestLag: Math.max(this.latestLag, isMostlySleep(slept, length) ? 0 : lag),
      blocked: length > BLOCK_MILLIS ? length : 0,
    };
  }

  stop(): void {
    this.isStopped = true;
  }

  private readonly onTurn = (): void => {
    if (this.isStopped) return;
    this.setImmediate(this.onTurn).unref();
    if (Number.isNaN(this.endedAt)) return this.endStartUp();
    const now = performance.now();
    const idle = this.timing.idleTime;
    const slept = idle - this.idleAtEnd;
    const length = now - this.endedAt - slept;
    this.endedAt = now;
    this.idleAtEnd = idle;
    if (length > BLOCK_MILLIS) this.blockedMillis += length;
    // Most turns fall between two firings, and those that were on time can be added later.
    if (now >= this.dueAt && (now - this.dueAt) % INTERVAL_MILLIS <= length)
      this.sample(now, slept, length);
  };

  private endStartUp(): void {
    if (!Number.isNaN(this.endedAt)) return;
    this.endedAt = performance.now();
    this.idleAtEnd = this.timing.idleTime;
    this.dueAt = this.endedAt + INTERVAL_MILLIS;
  }

  private sample(now: number, slept: number, length: number): void {
    this.sampleIdleTime(now - length);
    if (now < this.dueAt) return;
    const lag = now - this.dueAt;
    this.window.add(lag, now);
    this.latestLag = isMostlySleep(slept, length) ? 0 : lag;
    this.dueAt = now + INTERVAL_MILLIS;
  }

  /** A timer would have fired on time for as long as the loop slept. */
  private sampleIdleTime(until: number): void {
    this.dueAt = Math.max(this.dueAt, until - WINDOW_MILLIS);
    while (this.dueAt < until) {
      const times = Math.min(Math.ceil((until - this.dueAt) / INTERVAL_MILLIS), IDLE_BATCH);
      this.window.add(0, this.dueAt, times);
      this.dueAt += times * INTERVAL_MILLIS;
      this.latestLag = 0;
    }
  }
}

/** The work of such a turn may be long past, so it is not shown as the lag of this moment. */
function isMostlySleep(slept: number, length: number): boolean {
  return slept > Math.max(length, INTERVAL_MILLIS);
}
