import { randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { blocking, io, type IoTask } from '../../support/io-task';
import { runNow } from '../../support/task';
import { exists, remove } from './files';
import { privatePathFor } from './private-path';

/**
 * A member's files are `<id>.<extension>`:
 * - `sock`: its socket, which refuses connections once it is dead; `bind` until it listens;
 * - `w<n>`: its claim on the `worker` label `n`;
 * - `snap`: its latest snapshot; `last`: the final one, saved as it left, which wins;
 * - `tmp`, `exit`, `arch`: drafts. `exit` is used at exit, and while a background write has the other.
 */
export type Extension = 'sock' | 'bind' | `w${number}` | 'snap' | 'last' | 'tmp' | 'exit' | 'arch';

const MEMBER_FILE = /^([0-9a-f]{16})\.(sock|bind|w\d{1,6}|snap|last|tmp|exit|arch)$/;
const ARCHIVE_FILE = /^archive\.([1-9]\d{0,14})$/;

/** The size of `sun_path`, less the closing zero. The system cuts a longer path short silently. */
const MAX_SOCKET_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

export interface Listing {
  readonly members: ReadonlyMap<string, ReadonlySet<Extension>>;
  /** The highest archive generation, or 0; then all of them, highest first. */
  readonly generation: number;
  readonly generations: readonly number[];
  readonly foreignNames: readonly string[];
}

/** Random, so that a reused process id means nothing. */
export function newMemberId(): string {
  return randomBytes(8).toString('hex');
}

/** Which of a member's files holds its record, if it has saved one. */
export function recordExtension(extensions: ReadonlySet<Extension>): 'last' | 'snap' | undefined {
  return (['last', 'snap'] as const).find((extension) => extensions.has(extension));
}

/** The names in the shared directory. */
export class Directory {
  private readonly given: string;
  private path: string;

  /** Throws if the directory cannot be made, or cannot be used safely. */
  constructor(path: string) {
    if (process.platform === 'win32')
      throw new Error('ClusterExporter needs Unix sockets, which Node lacks on Windows');
    this.given = this.path = resolve(path);
    this.checkLength();
    runNow(blocking(this.ensure()));
    this.checkLength();
  }

  /** Makes the directory if it is missing, and makes sure that it is private. */
  *ensure(): IoTask {
    this.path = yield* privatePathFor(this.given);
  }

  *has(id: string, extension: Extension): IoTask<boolean> {
    yield* this.recheckSubdirectory();
    return yield* exists(this.fileOf(id, extension));
  }

  fileOf(id: string, extension: Extension): string {
    return join(this.path, `${id}.${extension}`);
  }

  archiveFile(generation: number): string {
    return join(this.path, `archive.${generation}`);
  }

  *list(): IoTask<Listing> {
    yield* this.recheckSubdirectory();
    const members = new Map<string, Set<Extension>>();
    const generations: number[] = [];
    const foreignNames: string[] = [];
    const entries = yield* io(
      () => readdirSync(this.path, { withFileTypes: true }),
      () => readdir(this.path, { withFileTypes: true }),
    );
    for (const entry of entries) {
      const name = entry.isDirectory() ? '' : entry.name;
      const [, id, extension] = MEMBER_FILE.exec(name) ?? [];
      const generation = ARCHIVE_FILE.exec(name)?.[1];
      if (id !== undefined)
        members.set(id, (members.get(id) ?? new Set<Extension>()).add(extension as Extension));
      else if (generation !== undefined) generations.push(Number(generation));
      else foreignNames.push(entry.name);
    }
    generations.sort((a, b) => b - a);
    return { members, generation: generations[0] ?? 0, generations, foreignNames };
  }

  /** The socket goes last: while anything else is left, it shows that the member is dead. */
  *removeMember(id: string, extensions: ReadonlySet<Extension>): IoTask {
    for (const extension of extensions)
      if (extension !== 'sock') yield* remove(this.fileOf(id, extension));
    yield* remove(this.fileOf(id, 'sock'));
  }

  /** On a shared volume, another user may have put something else in its place. */
  private *recheckSubdirectory(): IoTask {
    if (this.path !== this.given) yield* this.ensure();
  }

  private checkLength(): void {
    const excess = Buffer.byteLength(this.fileOf(newMemberId(), 'sock')) - MAX_SOCKET_PATH_BYTES;
    if (excess <= 0) return;
    const most = Buffer.byteLength(this.given) - excess;
    throw new TypeError(
      `ClusterExporter: directory is too long for a socket path; it may have ${most} bytes: ${this.given}`,
    );
  }
}
