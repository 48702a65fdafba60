// All long work in the process shares one quota per turn of the event loop.
import { performance } from 'node:perf_hooks';
import type { Task } from './task';
import { nextTurn } from './timers';

const MIN_SLICE_MILLIS = 1;
const MAX_SLICE_MILLIS = 10;

/** A busy application gives up this share of its turns, so that scrapes still end in time. */
const SHARE_OF_BUSY_TURN = 1 / 8;

/** What the next slice gets beyond the least, because the application is busy. */
let extraMillis = 0;
let sliceEnd: number | undefined;
let sliceClosed: Promise<void> | undefined;
let pausedAt: number | undefined;

/** Anything with an `AbortSignal`'s check. */
export type Cancellation = Pick<AbortSignal, 'throwIfAborted'>;

/** Our share, beyond the least slice, of the time that has passed since work paused. */
function earnedMillis(): number {
  const busy = pausedAt === undefined ? 0 : performance.now() - pausedAt;
  return Math.max(Math.min(busy * SHARE_OF_BUSY_TURN, MAX_SLICE_MILLIS) - MIN_SLICE_MILLIS, 0);
}

async function closeSlice(followsPause: boolean): Promise<void> {
  await nextTurn();
  // Immediates run straight after I/O, so work that I/O started has not let timers run yet.
  if (!followsPause && pausedAt !== undefined && earnedMillis() === 0) await nextTurn();
  extraMillis = earnedMillis();
  sliceEnd = sliceClosed = pausedAt = undefined;
}

function openSlice(followsPause: boolean): void {
  sliceEnd = performance.now() + MIN_SLICE_MILLIS + extraMillis;
  sliceClosed = closeSlice(followsPause);
}

/** Whether this turn's quota is spent. The first call in a turn starts it. */
export function shouldPause(): boolean {
  if (sliceEnd !== undefined) return performance.now() > sliceEnd;
  openSlice(false);
  return false;
}

/**
 * Takes a busy application's share a second time in this turn, for work that comes on top of a
 * scrape's own and must not multiply its turns. An idle application notices nothing.
 */
export function widenSlice(): void {
  if (sliceEnd === undefined) return;
  sliceEnd += extraMillis;
  extraMillis = 0;
}

/** Lets the event loop turn. */
export async function pause(): Promise<void> {
  pausedAt = performance.now();
  await (sliceClosed ?? nextTurn());
  if (sliceEnd === undefined) openSlice(true);
}

/** Runs a task to its end, letting the event loop turn whenever the quota is spent. */
export async function runSliced<Result>(
  task: Task<Result>,
  signal?: Cancellation,
): Promise<Result> {
  for (;;) {
    if (shouldPause()) {
      await pause();
      signal?.throwIfAborted();
    }
    const step = task.next();
    if (step.done) return step.value;
  }
}
