// Files are read and written by synchronous calls, a piece between two yields. Asynchronous calls
// would queue behind the application's work in the thread pool, and each cost a turn of the loop.
import {
  close,
  closeSync,
  constants,
  existsSync,
  fstatSync,
  openSync,
  readSync,
  renameSync,
  unlinkSync,
  writeSync,
} from 'node:fs';
import { codeOf } from '../support/diagnostics';
import type { Task } from '../support/task';

const READ_BYTES = 256 * 1024;

/** How many dropped files may wait for a full thread pool to free them. */
const MAX_FREEING = 4;
let freeing = 0;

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
    if (existsSync(draft)) remove(draft);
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

export function replace(draft: string, path: string): void {
  freeingLater(path, () => renameSync(draft, path));
}

export function remove(path: string): void {
  try {
    freeingLater(path, () => unlinkSync(path));
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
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
