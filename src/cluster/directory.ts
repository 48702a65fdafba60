import { randomBytes } from 'node:crypto';
import { chmodSync, mkdirSync, statSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';

/**
 * A member's files are `<id>.<ending>`:
 * - `sock`: its socket, which refuses connections once it is dead; `bind` until it listens;
 * - `w<n>`: its claim on the `worker` label `n`;
 * - `snap`: its last snapshot; `last`: the one saved as it left, which wins;
 * - `tmp`, `exit`, `arch`: files still being written.
 */
export type Ending = 'sock' | 'bind' | `w${number}` | 'snap' | 'last' | 'tmp' | 'exit' | 'arch';

const MEMBER_FILE = /^([0-9a-f]{16})\.(sock|bind|w\d{1,6}|snap|last|tmp|exit|arch)$/;
const ARCHIVE_FILE = /^archive\.([1-9]\d{0,14})$/;

/** The size of `sun_path`, less the closing zero. The system cuts a longer path short silently. */
const MAX_SOCKET_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

export interface Listing {
  readonly members: ReadonlyMap<string, ReadonlySet<Ending>>;
  /** The highest archive generation, or 0; then all of them, highest first. */
  readonly generation: number;
  readonly generations: readonly number[];
  readonly foreignNames: readonly string[];
}

/** Random, so that a reused process id means nothing. */
export function newMemberId(): string {
  return randomBytes(8).toString('hex');
}

/** The names in the shared directory. */
export class Directory {
  readonly path: string;

  /** Throws if the directory cannot be made, or cannot be used safely. */
  constructor(path: string) {
    if (process.platform === 'win32')
      throw new Error('ClusterExporter needs Unix sockets, which Node lacks on Windows');
    this.path = resolve(path);
    const excess = Buffer.byteLength(this.fileOf(newMemberId(), 'sock')) - MAX_SOCKET_PATH_BYTES;
    if (excess > 0) {
      const most = Buffer.byteLength(this.path) - excess;
      throw new TypeError(
        `ClusterExporter: directory is too long for a socket path; it may have ${most} bytes: ${this.path}`,
      );
    }
    this.ensure();
  }

  /** Makes the directory if it is missing, and makes sure that it is private. */
  ensure(): void {
    mkdirSync(this.path, { recursive: true, mode: 0o700 });
    const { uid, mode } = statSync(this.path);
    if (uid !== process.geteuid?.())
      throw new Error(`ClusterExporter: directory is owned by another user: ${this.path}`);
    if ((mode & 0o022) !== 0) {
      throw new Error(
        `ClusterExporter: directory is writable by other users; use one with mode 0700: ${this.path}`,
      );
    }
    if ((mode & 0o777) !== 0o700) chmodSync(this.path, 0o700);
  }

  fileOf(id: string, ending: Ending): string {
    return join(this.path, `${id}.${ending}`);
  }

  archiveFile(generation: number): string {
    return join(this.path, `archive.${generation}`);
  }

  async list(): Promise<Listing> {
    const members = new Map<string, Set<Ending>>();
    const generations: number[] = [];
    const foreignNames: string[] = [];
    for (const entry of await readdir(this.path, { withFileTypes: true })) {
      const name = entry.isDirectory() ? '' : entry.name;
      const [, id, ending] = MEMBER_FILE.exec(name) ?? [];
      const generation = ARCHIVE_FILE.exec(name)?.[1];
      if (id !== undefined)
        members.set(id, (members.get(id) ?? new Set<Ending>()).add(ending as Ending));
      else if (generation !== undefined) generations.push(Number(generation));
      else foreignNames.push(entry.name);
    }
    generations.sort((a, b) => b - a);
    return { members, generation: generations[0] ?? 0, generations, foreignNames };
  }

  /** The socket goes last: while anything else is left, it shows that the member is dead. */
  async removeMember(id: string, endings: ReadonlySet<Ending>): Promise<void> {
    const remove = (ending: Ending): Promise<void> => rm(this.fileOf(id, ending), { force: true });
    await Promise.all([...endings].filter((ending) => ending !== 'sock').map(remove));
    await remove('sock');
  }
}
