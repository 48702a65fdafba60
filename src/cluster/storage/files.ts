// The cluster's file operations, each in a synchronous and an asynchronous form, and their runners.
import {
  close,
  closeSync,
  constants,
  existsSync,
  fstatSync,
  lstatSync,
  openSync,
  readSync,
  renameSync,
  type Stats,
  unlinkSync,
  writeSync,
} from 'node:fs';
import { access, lstat, open, readFile, rename, unlink } from 'node:fs/promises';
import { codeOf } from '../../support/diagnostics';
import { blocking, io, type IoRunner, ioSteps, type IoTask } from '../../support/io-task';
import type { Task } from '../../support/task';
import { type Cancellation, runSliced, widenSlice } from '../../support/time-slice';

const READ_BYTES = 256 * 1024;

/** How many dropped files may wait for a full thread pool to free them. */
const MAX_FREEING = 4;
let freeing = 0;

/** The task must be run to its end, or the file stays open. */
export function readWhole(path: string): IoTask<Buffer> {
  return ioSteps(readInSteps(path), () => readFile(path));
}

function* readInSteps(path: string): Task<Buffer> {
  const descriptor = openSync(path, 'r');
  try {
    const bytes = Buffer.allocUnsafeSlow(fstatSync(descriptor).size);
    let length = 0;
    for (let count = 1; count > 0 && length < bytes.length; length += count) {
      count = readSync(
        descriptor,
        bytes,
        length,
        Math.min(READ_BYTES, bytes.length - length),
        null,
      );
      yield;
    }
    return bytes.subarray(0, length);
  } finally {
    closeSync(descriptor);
  }
}

export function write(path: string, flag: 'w' | 'wx', pieces: readonly Buffer[]): IoTask {
  return ioSteps(writeInSteps(path, flag, pieces), async () => {
    const file = await open(path, flag, 0o600);
    try {
      const { bytesWritten } = await file.writev([...pieces]);
      // A short write hides its error, which writing the rest brings out.
      if (bytesWritten < sizeOf(pieces))
        await file.writeFile(Buffer.concat(pieces).subarray(bytesWritten));
    } finally {
      await file.close();
    }
  });
}

function* writeInSteps(path: string, flag: 'w' | 'wx', pieces: readonly Buffer[]): Task {
  const descriptor = openSync(path, flag, 0o600);
  try {
    for (const piece of pieces) {
      for (let at = 0; at < piece.length;) at += writeSync(descriptor, piece, at);
      yield;
    }
  } finally {
    closeSync(descriptor);
  }
}

export function sizeOf(pieces: readonly Buffer[]): number {
  return pieces.reduce((sum, { length }) => sum + length, 0);
}

/** Writes a draft and has `publish` give it its real name. Only a kill leaves a draft. */
export function* writeThrough(
  draft: string,
  flag: 'w' | 'wx',
  pieces: readonly Buffer[],
  publish: IoTask,
): IoTask {
  try {
    yield* write(draft, flag, pieces);
    yield* publish;
  } finally {
    if (yield* exists(draft)) yield* remove(draft);
  }
}

export function exists(path: string): IoTask<boolean> {
  return io(
    () => existsSync(path),
    () =>
      access(path).then(
        () => true,
        () => false,
      ),
  );
}

/** Does not follow a link. `undefined` if there is no such file. */
export function statsOf(path: string): IoTask<Stats | undefined> {
  return unlessMissing(
    io(
      () => lstatSync(path),
      () => lstat(path),
    ),
  );
}

/** Whether the file exists and holds exactly these bytes. */
export function* holds(path: string, pieces: readonly Buffer[]): IoTask<boolean> {
  let rest: Buffer;
  try {
    rest = yield* readWhole(path);
  } catch {
    return false;
  }
  for (const piece of pieces) {
    if (!piece.equals(rest.subarray(0, piece.length))) return false;
    rest = rest.subarray(piece.length);
    yield;
  }
  return rest.length === 0;
}

export function replace(draft: string, path: string): IoTask {
  return io(
    () => freeingLater(path, () => renameSync(draft, path)),
    () => rename(draft, path),
  );
}

export function remove(path: string): IoTask {
  return unlessMissing(
    io(
      () => freeingLater(path, () => unlinkSync(path)),
      () => unlink(path),
    ),
  );
}

function* unlessMissing<Result>(task: IoTask<Result>): IoTask<Result | undefined> {
  try {
    return yield* task;
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    return undefined;
  }
}

/**
 * Freeing a file takes about a millisecond a megabyte. If it is open while it is dropped, that
 * happens when it is closed, which the thread pool can do without anyone waiting.
 */
function freeingLater(path: string, drop: () => void): void {
  const descriptor = freeing < MAX_FREEING ? openIfPossible(path) : undefined;
  try {
    drop();
  } finally {
    if (descriptor !== undefined) {
      freeing++;
      close(descriptor, () => freeing--);
    }
  }
}

function openIfPossible(path: string): number | undefined {
  try {
    return openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW);
  } catch {
    return undefined;
  }
}

/** `runSliced` for what a cluster adds to a scrape, which must not multiply a busy loop's turns. */
export function runInWideSlices<Result>(
  task: Task<Result>,
  signal?: Cancellation,
): Promise<Result> {
  return runSliced(widening(task), signal);
}

/** For file work that a scrape or a shutdown waits for, which a full thread pool must not delay. */
export const runWithSyncCalls: IoRunner = (task) => runInWideSlices(blocking(task));

function* widening<Result>(task: Task<Result>): Task<Result> {
  for (;;) {
    widenSlice();
    const step = task.next();
    if (step.done) return step.value;
    yield;
  }
}
