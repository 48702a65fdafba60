import { basename } from 'node:path';
import { codeOf, type Diagnostics } from '../../support/diagnostics';
import type { IoTask } from '../../support/io-task';
import { decode } from './codec';
import { type Directory, type Listing, recordExtension } from './directory';
import { readWhole } from './files';
import { NewerFormatError, UnreadableFileError } from './frames';
import type { Archive, ArchiveHeader, MemberHeader, MemberRecord, Stored } from './records';

const MAX_READ_ATTEMPTS = 100;
const EMPTY_ARCHIVE: Archive = { header: { absorbed: [] }, metrics: [] };

/** The directory at one moment: each total is in the archive or in one record, never in both. */
export interface DirectoryState {
  readonly listing: Listing;
  readonly archive: Archive;
  /** Where `archive` came from: the highest generation that is not damaged, or 0. */
  readonly readGeneration: number;
  readonly records: ReadonlyMap<string, MemberRecord>;
  /** The members, and `archive`, whose files are from a later release and must be left alone. */
  readonly tooNew: ReadonlySet<string>;
}

/** Reads the directory without a lock, so that no member can hold up another by freezing. */
export class DirectoryReader {
  /** The files that the last read skipped. Each is an error once, however long it lies there. */
  private skipped: ReadonlySet<string> = new Set();

  constructor(
    private readonly directory: Directory,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** Throws on a failure that may pass, since leaving a file out would make totals fall. */
  *read(): IoTask<DirectoryState> {
    for (let attempt = 0; attempt < MAX_READ_ATTEMPTS; attempt++) {
      const listing = yield* this.directory.list();
      for (const name of listing.foreignNames)
        this.diagnostics.notice(
          'cluster',
          `the file ${JSON.stringify(name)} is not meterline's and was skipped`,
        );
      try {
        const state = yield* this.readListed(listing);
        // Unless the archive has moved on, no file that it lacks can have been deleted meanwhile.
        if ((yield* this.directory.list()).generation === listing.generation) return state;
      } catch (error) {
        if (codeOf(error) !== 'ENOENT') throw error;
      }
    }
    throw new Error('the directory kept changing while it was read');
  }

  private *readListed(listing: Listing): IoTask<DirectoryState> {
    const failures = new Map<string, UnreadableFileError>();
    const tooNew = new Set<string>();
    const load = function* <Header>(
      owner: string,
      path: string,
    ): IoTask<Stored<Header> | undefined> {
      try {
        return yield* decode<Header>(yield* readWhole(path));
      } catch (error) {
        if (!(error instanceof UnreadableFileError)) throw error;
        if (error instanceof NewerFormatError) tooNew.add(owner);
        failures.set(basename(path), error);
        return undefined;
      }
    };

    let stored: Archive | undefined;
    let readGeneration = 0;
    for (const generation of listing.generations) {
      stored = yield* load<ArchiveHeader>('archive', this.directory.archiveFile(generation));
      if (stored !== undefined) readGeneration = generation;
      if (stored !== undefined || tooNew.has('archive')) break;
    }
    const archive = stored ?? EMPTY_ARCHIVE;
    const records = new Map<string, MemberRecord>();
    for (const [id, extensions] of listing.members) {
      const extension = recordExtension(extensions);
      if (extension === undefined || archive.header.absorbed.includes(id)) continue;
      const record = yield* load<MemberHeader>(id, this.directory.fileOf(id, extension));
      if (record !== undefined) records.set(id, record);
    }

    for (const [name, error] of failures) {
      if (!this.skipped.has(name))
        this.diagnostics.report('cluster', `the file ${name} was skipped`, error);
    }
    this.skipped = new Set(failures.keys());
    return { listing, archive, readGeneration, records, tooNew };
  }
}

/** One file by itself, or `undefined` if it has gone or cannot be decoded. */
export function* readIfWhole<Header>(path: string): IoTask<Stored<Header> | undefined> {
  try {
    return yield* decode<Header>(yield* readWhole(path));
  } catch (error) {
    if (error instanceof UnreadableFileError || codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}
