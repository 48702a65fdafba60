// Files are read and written by synchronous calls, a piece between two yields. Asynchronous calls
// would queue behind the application's work in the thread pool, and each cost a turn of the loop.
import { closeSync, fstatSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { codeOf } from '../support/diagnostics';
import type { Task } from '../support/task';

const READ_BYTES = 256 * 1024;

/** The task must be run to its end, or the file stays open. */
export function* readWhole(path: string): Task<Buffer> {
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

/** Writes a draft and has `publish` give it its real name. No draft is left, whatever happens. */
export function* writeThrough(
  draft: string,
  flag: 'w' | 'wx',
  pieces: readonly Buffer[],
  publish: () => void,
): Task {
  try {
    const descriptor = openSync(draft, flag, 0o600);
    try {
      for (const piece of pieces) {
        for (let at = 0; at < piece.length;) at += writeSync(descriptor, piece, at);
        yield;
      }
    } finally {
      closeSync(descriptor);
    }
    publish();
  } finally {
    remove(draft);
  }
}

/** Whether the file exists and holds exactly these bytes. */
export function* holds(path: string, pieces: readonly Buffer[]): Task<boolean> {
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

/** Gives `undefined` if `work` finds a file missing. */
export function unlessMissing<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export function remove(path: string): void {
  unlessMissing(() => unlinkSync(path));
}
