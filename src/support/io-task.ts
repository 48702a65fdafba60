import { Serial } from './promises';
import type { Task } from './task';
import { pause, shouldPause } from './time-slice';

/**
 * A task that uses files. Its runner decides whether the calls block: before each, the task yields
 * the asynchronous form, and makes the synchronous call only if the runner has not made that one.
 */
export type IoTask<Result = void> = Generator<(() => Promise<void>) | void, Result, void>;

export type IoRunner = <Result>(task: IoTask<Result>) => Promise<Result>;

/** One file operation in both forms. The synchronous one may take several steps. */
export function* ioSteps<Result>(sync: Task<Result>, async: () => Promise<Result>): IoTask<Result> {
  let done: { result: Result } | undefined;
  yield async () => void (done = { result: await async() });
  return done === undefined ? yield* sync : done.result;
}

export function io<Result>(sync: () => Result, async: () => Promise<Result>): IoTask<Result> {
  return ioSteps(oneStep(sync), async);
}

function* oneStep<Result>(call: () => Result): Task<Result> {
  const result = call();
  yield;
  return result;
}

/** The task with synchronous calls, which need no thread of the pool and no turn of the loop. */
export function blocking<Result>(task: IoTask<Result>): Task<Result> {
  return task as Task<Result>;
}

/**
 * A runner whose tasks take turns at the disk, so one that hangs ties up one thread of the pool.
 * Node cannot exit until that call returns.
 */
export function backgroundRunner(): IoRunner {
  const calls = new Serial();
  return async (task) => {
    let step = task.next();
    while (!step.done) {
      try {
        if (step.value) await calls.run(step.value);
      } catch (error) {
        step = task.throw(error);
        continue;
      }
      if (shouldPause()) await pause();
      step = task.next();
    }
    return step.value;
  };
}
