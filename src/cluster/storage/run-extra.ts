import { blocking, type IoRunner } from '../../support/io-task';
import type { Task } from '../../support/task';
import { type Cancellation, runSliced, widenSlice } from '../../support/time-slice';

/** `runSliced` for what a cluster adds to a scrape, which must not multiply a busy loop's turns. */
export function runExtra<Result>(task: Task<Result>, signal?: Cancellation): Promise<Result> {
  return runSliced(widening(task), signal);
}

/** For file work that a scrape or a shutdown waits for, which a full thread pool must not delay. */
export const runBlocking: IoRunner = (task) => runExtra(blocking(task));

function* widening<Result>(task: Task<Result>): Task<Result> {
  for (;;) {
    widenSlice();
    const step = task.next();
    if (step.done) return step.value;
    yield;
  }
}
