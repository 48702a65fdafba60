// All long work in the process shares one allowance per turn of the event loop.
import { performance } from 'node:perf_hooks';
import type { Task } from './task';
import { nextTurn } from './timers';

const MIN_SLICE_MILLIS = 0.75;
const MAX_SLICE_MILLIS = 10;

/** A busy application gives up this share of its turns, so that scrapes still end in time. */
const SHARE_OF_BUSY_TURN = 1 / 8;

let sliceMillis = MIN_SLICE_MILLIS;
let sliceEnd: number | undefined;
let pausedAt: number | undefined;

function closeSlice(): void {
  const busy = pausedAt === undefined ? 0 : performance.now() - pausedAt;
  sliceMillis = Math.min(Math.max(busy * SHARE_OF_BUSY_TURN, MIN_SLICE_MILLIS), MAX_SLICE_MILLIS);
  sliceEnd = pausedAt = undefined;
}

/** Whether this turn's allowance is spent. The first call in a turn starts it. */
export function shouldPause(): boolean {
  const now = performance.now();
  if (sliceEnd !== undefined) return now > sliceEnd;
  sliceEnd = now + sliceMillis;
  void nextTurn().then(closeSlice);
  return false;
}

/** Lets the event loop turn. */
export async function pause(): Promise<void> {
  pausedAt = performance.now();
  await nextTurn();
  shouldPause();
}

/** Runs a task to its end, letting the event loop turn whenever the allowance is spent. */
export async function runSliced<Result>(task: Task<Result>, signal?: AbortSignal): Promise<Result> {
  for (;;) {
    if (shouldPause()) {
      await pause();
      signal?.throwIfAborted();
    }
    const step = task.next();
    if (step.done) return step.value;
  }
}
