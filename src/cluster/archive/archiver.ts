// Archives without locks, so that no member can hold up or corrupt another by freezing or dying.
// The archive is replaced only by linking generation n + 1, which one member wins, and a member's
// files are deleted only once the highest generation lists it in `header.absorbed`.
import { linkSync } from 'node:fs';
import { link } from 'node:fs/promises';
import { codeOf, type Diagnostics } from '../../support/diagnostics';
import { blocking, io, type IoRunner, type IoTask } from '../../support/io-task';
import { Serial } from '../../support/promises';
import { runNow } from '../../support/task';
import type { MergeRules } from '../merge/merge-rules';
import { encode } from '../storage/codec';
import { type Directory, recordExtension } from '../storage/directory';
import { remove, runWithSyncCalls, writeThrough } from '../storage/files';
import { filePieces } from '../storage/frames';
import { readClocks } from '../storage/host';
import type { DirectoryReader, DirectoryState } from '../storage/reader';
import type { ArchiveHeader, MemberRecord } from '../storage/records';
import { hasTtlNotStarted } from './last-seen';
import { nextArchiveMetrics } from './next-archive';

/** How many departed members may wait to be archived before an exiting process does it. */
const MAX_WAITING_AT_EXIT = 2;

/** Moves dead members' totals to the archive. Its methods report failures and do not throw. */
export class Archiver {
  private readonly serial = new Serial();
  private isArchiving = false;

  constructor(
    private readonly directory: Directory,
    private readonly ownId: string,
    private readonly reader: DirectoryReader,
    private readonly rules: MergeRules,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** `dead` must have been found dead before `state` was read. */
  async archiveAfterScrape(
    state: DirectoryState,
    toArchive: ReadonlySet<string>,
    wasScraped: boolean,
  ): Promise<void> {
    // `archiveOnJoin` may be waiting for the thread pool. What it leaves, a later scrape clears away.
    if (this.isArchiving) return;
    const task = this.reporting(this.archiveThenDelete(state, toArchive, 'arch', wasScraped));
    await this.serial.run(() => runWithSyncCalls(task));
  }

  /** Archives those who died before this member joined. */
  async archiveOnJoin(toArchive: ReadonlySet<string>, run: IoRunner): Promise<void> {
    if (toArchive.size === 0 || this.isArchiving) return;
    this.isArchiving = true;
    const task = this.reporting(this.readAndArchive(toArchive, 'arch'));
    await this.serial.run(() => run(task)).finally(() => (this.isArchiving = false));
  }

  /** Deletes the files of those who died before their first save, which needs no reading. */
  removeEmpty(toArchive: ReadonlySet<string>): IoTask {
    return this.reporting(this.removeWithoutRecord(toArchive));
  }

  /** In a crash loop, no process may live long enough to archive in any other way. */
  archiveAtExit(): void {
    runNow(blocking(this.reporting(this.archiveBacklog())));
  }

  private *removeWithoutRecord(toArchive: ReadonlySet<string>): IoTask {
    for (const [id, extensions] of (yield* this.directory.list()).members) {
      if (toArchive.has(id) && recordExtension(extensions) === undefined)
        yield* this.directory.removeMember(id, extensions);
    }
  }

  private *archiveBacklog(): IoTask {
    const left = [...(yield* this.directory.list()).members].filter(([, extensions]) =>
      extensions.has('last'),
    );
    if (left.length > MAX_WAITING_AT_EXIT)
      yield* this.readAndArchive(new Set(left.map(([id]) => id)), 'exit');
  }

  private *readAndArchive(toArchive: ReadonlySet<string>, draft: 'arch' | 'exit'): IoTask {
    yield* this.archiveThenDelete(yield* this.reader.read(), toArchive, draft, false);
  }

  /** A crash between the steps loses nothing and counts nothing twice: readers skip `absorbed`. */
  private *archiveThenDelete(
    state: DirectoryState,
    toArchive: ReadonlySet<string>,
    draft: 'arch' | 'exit',
    wasScraped: boolean,
  ): IoTask {
    const { listing, archive, records, tooNew } = state;
    if (tooNew.has('archive')) return;
    let { absorbed } = archive.header;
    let generation = state.readGeneration;

    // 1. Write the next generation: the old archive plus the dead members' totals.
    const hasRecordsToArchive = [...records.keys()].some((id) => toArchive.has(id));
    if (hasRecordsToArchive || (wasScraped && hasTtlNotStarted(archive))) {
      const written = yield* this.writeNextGeneration(state, toArchive, draft, wasScraped);
      if (written === undefined) return;
      ({ absorbed } = written);
      generation = listing.generation + 1;
    }

    // 2. Delete what it replaces: those members' files, and the older generations.
    for (const [id, extensions] of listing.members) {
      const holdsNothing = toArchive.has(id) && !records.has(id) && !tooNew.has(id);
      if (holdsNothing || absorbed.includes(id)) yield* this.directory.removeMember(id, extensions);
    }
    for (const older of listing.generations.filter((one) => one < generation))
      yield* remove(this.directory.archiveFile(older));
  }

  /** Returns `undefined` if another member has written a generation since `state` was read. */
  private *writeNextGeneration(
    { listing, archive, records }: DirectoryState,
    toArchive: ReadonlySet<string>,
    draftExtension: 'arch' | 'exit',
    wasScraped: boolean,
  ): IoTask<ArchiveHeader | undefined> {
    if ((yield* this.directory.list()).generation !== listing.generation) return undefined;
    const recordsWhere = (isToArchive: boolean): MemberRecord[] =>
      [...records].filter(([id]) => toArchive.has(id) === isToArchive).map(([, record]) => record);
    const clocks = readClocks();
    const absorbed = [
      ...archive.header.absorbed.filter((id) => listing.members.has(id)),
      ...[...records.keys()].filter((id) => toArchive.has(id)),
    ];
    const header = { absorbed, writtenAt: clocks };
    const results = yield* nextArchiveMetrics(
      { archive, departed: recordsWhere(true), remaining: recordsWhere(false), clocks, wasScraped },
      this.rules,
    );
    const metrics = results.map(({ metric }) => metric);
    const pieces = yield* filePieces((frames) => encode(frames, { header, metrics }));

    const generation = listing.generation + 1;
    const draft = this.directory.fileOf(this.ownId, draftExtension);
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
    for (const { metric } of results.filter(({ hasOverflowed }) => hasOverflowed)) {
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
