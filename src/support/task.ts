/** Long work written as a generator. Each `yield` marks a point where it may be interrupted. */
export type Task<Result = void> = Generator<void, Result, void>;

/** Rows to handle between two yields: a fraction of a millisecond even before the JIT warms up. */
const BATCH_ROWS = 128;

/** Calls `work` on consecutive ranges that cover `[0, count)`, yielding after each. */
export function* inBatches(
  count: number,
  work: (from: number, to: number) => void,
  size: number = BATCH_ROWS,
): Task {
  for (let from = 0; from < count; from += size) {
    work(from, Math.min(count, from + size));
    yield;
  }
}

/** Runs a task to its end without interruption. */
export function runNow<Result>(task: Task<Result>): Result {
  for (;;) {
    const step = task.next();
    if (step.done) return step.value;
  }
}

/** A task that has nothing to do but return its result. */
export function* finished<Result>(result: Result): Task<Result> {
  yield;
  return result;
}
