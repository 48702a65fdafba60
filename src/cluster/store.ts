// Reads and archives without locks, so that no member can hold up or corrupt another by freezing
// or dying. The archive is replaced only by linking generation n + 1, which one member wins, and a
// member's files are deleted only once the highest generation lists it as absorbed.
import { link, lstat, readFile, rm, writeFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { codeOf, type Diagnostics } from '../support/diagnostics';
import { Serial } from '../support/serial';
import { runSliced } from '../support/time-slice';
import { archivedMetrics } from './archive';
import { decode, encode } from './codec';
import type { Directory, Ending, Listing } from './directory';
import { fileChunks, NewerFormatError, UnreadableFileError } from './frames';
import type { Archive, ArchiveHeader, MemberHeader, MemberRecord, Stored } from './records';

/** A live member remakes a deleted socket within seconds; one without for this long is gone. */
const ABANDONED_MILLIS = 10 * 60_000;
const MAX_READ_ATTEMPTS = 100;
const EMPTY_ARCHIVE: Archive = { header: { absorbed: [] }, metrics: [] };

/** The directory at one moment: each total is in the archive or in one record, never in both. */
export interface State {
  readonly listing: Listing;
  readonly archive: Archive;
  /** Where `archive` came from: the highest generation that is not damaged, or 0. */
  readonly readGeneration: number;
  readonly records: ReadonlyMap<string, MemberRecord>;
  /** The members, and `archive`, whose files are from a later release and must be left alone. */
  readonly tooNew: ReadonlySet<string>;
}

export class Store {
  private readonly tidying = new Serial();

  constructor(
    private readonly directory: Directory,
    private readonly ownId: string,
    private readonly showsScope: boolean,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** Rejects on a failure that may pass, since leaving a file out would make totals fall. */
  async read(): Promise<State> {
    for (let attempt = 0; attempt < MAX_READ_ATTEMPTS; attempt++) {
      const listing = await this.directory.list();
      for (const name of listing.foreignNames)
        this.diagnostics.report(
          'cluster',
          `the file ${JSON.stringify(name)} is not meterline's and was skipped`,
        );
      const state = await this.readListed(listing);
      // Unless the archive has moved on, no file that it lacks can have been deleted meanwhile.
      if (state !== undefined && (await this.directory.list()).generation === listing.generation)
        return state;
    }
    throw new Error('the directory kept changing while it was read');
  }

  /** Members whose socket has been missing for so long that they cannot be alive. */
  async abandoned({ members }: Listing): Promise<string[]> {
    const ids: string[] = [];
    for (const [id, endings] of members) {
      if (endings.has('sock') || id === this.ownId) continue;
      const ageOf = (ending: Ending): Promise<number> =>
        lstat(this.directory.fileOf(id, ending)).then(
          ({ mtimeMs }) => Date.now() - mtimeMs,
          () => 0,
        );
      if (
        endings.has('last') ||
        Math.min(...(await Promise.all([...endings].map(ageOf)))) > ABANDONED_MILLIS
      )
        ids.push(id);
    }
    return ids;
  }

  /** Archives the dead, who must have been found dead before `state` was read. Never rejects. */
  async tidy(state: State, dead: ReadonlySet<string>): Promise<void> {
    if (state.tooNew.has('archive')) return;
    try {
      await this.tidying.run(async () => {
        const absorbs = [...state.records.keys()].some((id) => dead.has(id));
        if (absorbs) await this.writeNextArchive(state, dead);
        await this.deleteLeftovers(absorbs ? await this.read() : state, dead);
      });
    } catch (error) {
      this.diagnostics.report('cluster', 'archiving departed members failed', error);
    }
  }

  /** Gives `undefined` if a listed file has gone. */
  private async readListed(listing: Listing): Promise<State | undefined> {
    const tooNew = new Set<string>();
    const load = async <Header>(
      owner: string,
      path: string,
    ): Promise<Stored<Header> | undefined> => {
      try {
        return await runSliced(decode<Header>(await readFile(path)));
      } catch (error) {
        if (!(error instanceof UnreadableFileError)) throw error;
        if (error instanceof NewerFormatError) tooNew.add(owner);
        this.diagnostics.report('cluster', `the file ${basename(path)} was skipped`, error);
        return undefined;
      }
    };
    try {
      let stored: Archive | undefined;
      let readGeneration = 0;
      for (const generation of listing.generations) {
        stored = await load<ArchiveHeader>('archive', this.directory.archiveFile(generation));
        if (stored !== undefined) readGeneration = generation;
        if (stored !== undefined || tooNew.has('archive')) break;
      }
      const archive = stored ?? EMPTY_ARCHIVE;
      const records = new Map<string, MemberRecord>();
      const loadMember = async ([id, endings]: [string, ReadonlySet<Ending>]): Promise<void> => {
        const ending = (['last', 'snap'] as const).find((one) => endings.has(one));
        if (ending === undefined || archive.header.absorbed.includes(id)) return;
        const record = await load<MemberHeader>(id, this.directory.fileOf(id, ending));
        if (record !== undefined) records.set(id, record);
      };
      // A few at a time: there may be hundreds after a crash loop, and descriptors are limited.
      const members = [...listing.members];
      for (let from = 0; from < members.length; from += 8)
        await Promise.all(members.slice(from, from + 8).map(loadMember));
      return { listing, archive, readGeneration, records, tooNew };
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  private async writeNextArchive(
    { listing, archive, records }: State,
    dead: ReadonlySet<string>,
  ): Promise<void> {
    const departed = [...records].filter(([id]) => dead.has(id));
    const remaining = [...records].filter(([id]) => !dead.has(id));
    const absorbed = [
      ...archive.header.absorbed.filter((id) => listing.members.has(id)),
      ...departed.map(([id]) => id),
    ];
    const metrics = await runSliced(
      archivedMetrics(
        archive,
        departed.map(([, record]) => record),
        remaining.map(([, record]) => record),
        this.showsScope,
      ),
    );

    const draft = this.directory.fileOf(this.ownId, 'arch');
    try {
      // Exclusive, because a draft left over would be a second name of a real archive.
      await writeFile(
        draft,
        fileChunks((frames) => encode(frames, { header: { absorbed }, metrics })),
        { flag: 'wx', mode: 0o600 },
      );
      await link(draft, this.directory.archiveFile(listing.generation + 1));
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
    } finally {
      await rm(draft, { force: true });
    }
  }

  private async deleteLeftovers(
    { listing, archive, readGeneration, records, tooNew }: State,
    dead: ReadonlySet<string>,
  ): Promise<void> {
    if (tooNew.has('archive')) return;
    for (const [id, endings] of listing.members) {
      const holdsNothing = dead.has(id) && !records.has(id) && !tooNew.has(id);
      if (holdsNothing || archive.header.absorbed.includes(id))
        await this.directory.removeMember(id, endings);
    }
    for (const generation of listing.generations.filter((one) => one < readGeneration))
      await rm(this.directory.archiveFile(generation), { force: true });
  }
}
