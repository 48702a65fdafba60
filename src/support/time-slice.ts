// All long work in the process shares one allowance per turn of the event loop.
import { performance } from 'node:perf_hooks';
import type { Task } from './task';
import { nextTurn } from './timers';

/** Two of these can meet: work that I/O starts goes on in the same turn's immediates. */
const MIN_SLICE_MILLIS = 0.5;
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

function closeSlice(): void {
  const busy = pausedAt === undefined ? 0 : performance.now() - pausedAt;
  const share = Math.min(busy * SHARE_OF_BUSY_TURN, MAX_SLICE_MILLIS);
  extraMillis = Math.max(share - MIN_SLICE_MILLIS, 0);
  sliceEnd = sliceClosed = pausedAt = undefined;
}

/** Whether this turn's allowance is spent. The first call in a turn starts it. */
export function shouldPause(): boolean {
  const now = performance.now();
  if (sliceEnd !== undefined) return now > sliceEnd;
  sliceEnd = now + MIN_SLICE_MILLIS + extraMillis;
  sliceClosed = nextTurn().then(closeSlice);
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
  shouldPause();
}

/** Runs a task to its end, letting the event loop turn whenever the allowance is spent. */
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
