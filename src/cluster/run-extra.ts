import type { Task } from '../support/task';
import { type Cancellation, runSliced, widenSlice } from '../support/time-slice';

/** `runSliced` for what a cluster adds to a scrape, which must not multiply a busy loop's turns. */
export function runExtra<Result>(task: Task<Result>, signal?: Cancellation): Promise<Result> {
  return runSliced(widening(task), signal);
}

function* widening<Result>(task: Task<Result>): Task<Result> {
  for (;;) {
    widenSlice();
    const step = task.next();
    if (step.done) return step.value;
    yield;
  }
}
