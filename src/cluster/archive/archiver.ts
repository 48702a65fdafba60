// Archives without locks, so that no member can hold up or corrupt another by freezing or dying.
// The archive is replaced only by linking generation n + 1, which one member wins, and a member's
// files are deleted only once the highest generation lists it as absorbed.
import { linkSync } from 'node:fs';
import { link } from 'node:fs/promises';
import { codeOf, type Diagnostics } from '../../support/diagnostics';
import { blocking, io, type IoRunner, type IoTask } from '../../support/io-task';
import { Serial } from '../../support/promises';
import { runNow } from '../../support/task';
import type { MergeRules } from '../merge/merge-rules';
import { encode } from '../storage/codec';
import { type Directory, recordEnding } from '../storage/directory';
import { remove, writeThrough } from '../storage/files';
import { filePieces } from '../storage/frames';
import { readClocks } from '../storage/host';
import type { Reader, State } from '../storage/reader';
import type { ArchiveHeader, MemberRecord } from '../storage/records';
import { runBlocking } from '../storage/run-extra';
import { hasUnseenRows } from './ages';
import { archivedMetrics } from './archive';

/** How many departed members may wait to be archived before an exiting process does it. */
const MAX_WAITING_AT_EXIT = 2;

/** Clears departed members out of the directory. Its methods report failures and do not throw. */
export class Archiver {
  private readonly tidying = new Serial();
  private isArchiving = false;

  constructor(
    private readonly directory: Directory,
    private readonly ownId: string,
    private readonly reader: Reader,
    private readonly rules: MergeRules,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** `dead` must have been found dead before `state` was read. */
  async tidy(state: State, dead: ReadonlySet<string>, wasScraped: boolean): Promise<void> {
    // `archive` may be waiting for the thread pool. What it leaves, a later scrape clears away.
    if (this.isArchiving) return;
    const task = this.reporting(this.absorb(state, dead, 'arch', wasScraped));
    await this.tidying.run(() => runBlocking(task));
  }

  /** `tidy` for a member that is joining. */
  async archive(dead: ReadonlySet<string>, run: IoRunner): Promise<void> {
    if (dead.size === 0 || this.isArchiving) return;
    this.isArchiving = true;
    const task = this.reporting(this.readAndAbsorb(dead, 'arch'));
    await this.tidying.run(() => run(task)).finally(() => (this.isArchiving = false));
  }

  /** Deletes the files of those who died before their first save, which needs no reading. */
  removeEmpty(dead: ReadonlySet<string>): IoTask {
    return this.reporting(this.removeWithoutRecord(dead));
  }

  /** In a crash loop, no process may live long enough to archive in any other way. */
  archiveAtExit(): void {
    runNow(blocking(this.reporting(this.absorbBacklog())));
  }

  private *removeWithoutRecord(dead: ReadonlySet<string>): IoTask {
    for (const [id, endings] of (yield* this.directory.list()).members) {
      if (dead.has(id) && recordEnding(endings) === undefined)
        yield* this.directory.removeMember(id, endings);
    }
  }

  private *absorbBacklog(): IoTask {
    const left = [...(yield* this.directory.list()).members].filter(([, endings]) =>
      endings.has('last'),
    );
    if (left.length > MAX_WAITING_AT_EXIT)
      yield* this.readAndAbsorb(new Set(left.map(([id]) => id)), 'exit');
  }

  private *readAndAbsorb(dead: ReadonlySet<string>, draft: 'arch' | 'exit'): IoTask {
    yield* this.absorb(yield* this.reader.read(), dead, draft, false);
  }

  private *absorb(
    state: State,
    dead: ReadonlySet<string>,
    draft: 'arch' | 'exit',
    wasScraped: boolean,
  ): IoTask {
    const { listing, archive, records, tooNew } = state;
    if (tooNew.has('archive')) return;
    let { absorbed } = archive.header;
    let generation = state.readGeneration;
    if ([...records.keys()].some((id) => dead.has(id)) || (wasScraped && hasUnseenRows(archive))) {
      const written = yield* this.writeNext(state, dead, draft, wasScraped);
      if (written === undefined) return;
      ({ absorbed } = written);
      generation = listing.generation + 1;
    }
    for (const [id, endings] of listing.members) {
      const holdsNothing = dead.has(id) && !records.has(id) && !tooNew.has(id);
      if (holdsNothing || absorbed.includes(id)) yield* this.directory.removeMember(id, endings);
    }
    for (const older of listing.generations.filter((one) => one < generation))
      yield* remove(this.directory.archiveFile(older));
  }

  /** Gives `undefined` if another member has written a generation since `state` was read. */
  private *writeNext(
    { listing, archive, records }: State,
    dead: ReadonlySet<string>,
    draftEnding: 'arch' | 'exit',
    wasScraped: boolean,
  ): IoTask<ArchiveHeader | undefined> {
    if ((yield* this.directory.list()).generation !== listing.generation) return undefined;
    const recordsWhere = (isDead: boolean): MemberRecord[] =>
      [...records].filter(([id]) => dead.has(id) === isDead).map(([, record]) => record);
    const clocks = readClocks();
    const absorbed = [
      ...archive.header.absorbed.filter((id) => listing.members.has(id)),
      ...[...records.keys()].filter((id) => dead.has(id)),
    ];
    const header = { absorbed, writtenAt: clocks };
    const results = yield* archivedMetrics(
      { archive, departed: recordsWhere(true), remaining: recordsWhere(false), clocks, wasScraped },
      this.rules,
    );
    const metrics = results.map(({ metric }) => metric);
    const pieces = yield* filePieces((frames) => encode(frames, { header, metrics }));

    const generation = listing.generation + 1;
    const draft = this.directory.fileOf(this.ownId, draftEnding);
    const path = this.directory.archiveFile(generation);
    try {
      // Exclusive, because a draft left over would be a second name of a real archive.
      const publish = io(
        () => linkSync(draft, path),
        () => link(draft, path),
      );
      yield* writeThrough(draft, 'wx', pieces, publish);
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return undefined;
      throw error;
    }
    // The name may have been free because a still later generation had replaced it.
    if ((yield* this.directory.list()).generation !== generation) return undefined;
    for (const { metric } of results.filter(({ hasFolded }) => hasFolded)) {
      this.diagnostics.report(
        'overflow',
        `the archive has no more room for series of "${metric.info.descriptor.name}"; the oldest that no member uses were folded into the overflow series`,
      );
    }
    return header;
  }

  private *reporting(task: IoTask): IoTask {
    try {
      yield* task;
    } catch (error) {
      this.diagnostics.report('cluster', 'archiving departed members failed', error);
    }
  }
}
