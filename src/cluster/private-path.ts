import { chmodSync, lstatSync, mkdirSync, type Stats, statSync } from 'node:fs';
import { join } from 'node:path';

const WRITABLE_BY_OTHERS = 0o022;
const STICKY = 0o1000;

/**
 * Where the members that were given `path` meet: in it if it is this user's alone, and in a
 * subdirectory for this user if it is a shared volume. Makes what is missing.
 */
export function privatePathFor(path: string): string {
  mkdirSync(path, { recursive: true, mode: 0o700 });
  const stats = statSync(path);
  if (!isSharedVolume(path, stats)) return madePrivate(path, stats);
  const own = join(path, `uid-${process.geteuid!()}`);
  if (lstatSync(own, { throwIfNoEntry: false }) === undefined)
    mkdirSync(own, { recursive: true, mode: 0o700 });
  return madePrivate(own, lstatSync(own));
}

/**
 * Kubernetes gives a volume to root, with mode 0777 and perhaps a group or the sticky bit. Any
 * other loose mode on a directory of this user's own is a mistake, which the user can mend.
 */
function isSharedVolume(path: string, { uid, mode, dev }: Stats): boolean {
  if ((mode & WRITABLE_BY_OTHERS) === 0) return false;
  const isMountPoint = (): boolean => statSync(`${path}/..`).dev !== dev;
  return uid !== process.geteuid!() || (mode & (STICKY | 0o777)) === 0o777 || isMountPoint();
}

function madePrivate(path: string, stats: Stats): string {
  const problem = problemWith(stats);
  if (problem !== undefined) throw new Error(`ClusterExporter: directory is ${problem}: ${path}`);
  if ((stats.mode & 0o777) !== 0o700) chmodSync(path, 0o700);
  return path;
}

function problemWith(stats: Stats): string | undefined {
  if (!stats.isDirectory()) return 'a link or a file';
  if (stats.uid !== process.geteuid!()) return 'owned by another user';
  if ((stats.mode & WRITABLE_BY_OTHERS) !== 0)
    return 'writable by other users; use one with mode 0700, or a path inside it';
  return undefined;
}
