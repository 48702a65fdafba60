import { chmodSync, mkdirSync, type Stats, statSync } from 'node:fs';
import { chmod, mkdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { io, type IoTask } from '../../support/io-task';
import { statsOf } from './files';

const WRITABLE_BY_OTHERS = 0o022;
const STICKY = 0o1000;

/**
 * Where the members that were given `path` meet: in it if it is this user's alone, and in a
 * subdirectory for this user if it is a shared volume. Makes what is missing.
 */
export function* privatePathFor(path: string): IoTask<string> {
  yield* makeDirectory(path);
  const stats = yield* statsOfTarget(path);
  if (!(yield* isSharedVolume(path, stats))) return yield* madePrivate(path, stats);
  const own = join(path, `uid-${process.geteuid!()}`);
  for (;;) {
    const ownStats = yield* statsOf(own);
    if (ownStats !== undefined) return yield* madePrivate(own, ownStats);
    yield* makeDirectory(own);
  }
}

function makeDirectory(path: string): IoTask<unknown> {
  const options = { recursive: true, mode: 0o700 };
  return io(
    () => mkdirSync(path, options),
    () => mkdir(path, options),
  );
}

function statsOfTarget(path: string): IoTask<Stats> {
  return io(
    () => statSync(path),
    () => stat(path),
  );
}

/**
 * Kubernetes gives a volume to root, with mode 0777 and perhaps a group or the sticky bit. Any
 * other loose mode on a directory of this user's own is a mistake, which the user can mend.
 */
function* isSharedVolume(path: string, { uid, mode, dev }: Stats): IoTask<boolean> {
  if ((mode & WRITABLE_BY_OTHERS) === 0) return false;
  if (uid !== process.geteuid!() || (mode & (STICKY | 0o777)) === 0o777) return true;
  const isMountPoint = (yield* statsOfTarget(`${path}/..`)).dev !== dev;
  return isMountPoint;
}

function* madePrivate(path: string, stats: Stats): IoTask<string> {
  const problem = problemWith(stats);
  if (problem !== undefined) throw new Error(`ClusterExporter: directory is ${problem}: ${path}`);
  if ((stats.mode & 0o777) !== 0o700)
    yield* io(
      () => chmodSync(path, 0o700),
      () => chmod(path, 0o700),
    );
  return path;
}

function problemWith(stats: Stats): string | undefined {
  if (!stats.isDirectory()) return 'a link or a file';
  if (stats.uid !== process.geteuid!()) return 'owned by another user';
  if ((stats.mode & WRITABLE_BY_OTHERS) !== 0)
    return 'writable by other users; use one with mode 0700, or a path inside it';
  return undefined;
}
