// How a dead member's totals survive:
// 1. Each member saves its cumulative totals to a file of its own: for each scrape, on a timer, and
//    as it exits (membership/member.ts). A scrape shows only what is in files, so a process's crash
//    loses no total that Prometheus has seen.
// 2. A member is dead once its socket refuses connections (membership/peers.ts), or, if it has no
//    socket, by its files (membership/failure-detector.ts). It has "departed" once it is dead or
//    has saved its last snapshot. Its file stays, and scrapes go on adding it (merge/merged-view.ts).
// 3. The next member to scrape or join adds the dead member's totals to the archive, and only then
//    deletes its files (archive/archiver.ts).
// 4. The archive lists the members that it includes, and readers skip their files
//    (storage/reader.ts). So each total counts exactly once at every step.
import type { Collection, CollectRequest, SnapshotSource } from '../sdk/collection/source';
import { GAUGE } from '../store/aggregators/scalar';
import { fromSamples, type MetricSnapshot, untranslatedInfo } from '../store/snapshot';
import { Deadline } from '../support/deadline';
import { type Diagnostics, uncounted } from '../support/diagnostics';
import type { Task } from '../support/task';
import { Archiver } from './archive/archiver';
import type { ClusterExporterOptions } from './cluster-options';
import { FailureDetector } from './membership/failure-detector';
import { Member, type MemberSource } from './membership/member';
import { type Liveness, Peers } from './membership/peers';
import { MergeRules } from './merge/merge-rules';
import { commonResource, MergedView } from './merge/merged-view';
import { ShownSeries } from './merge/shown-series';
import { workerLabels } from './merge/workers';
import { type Directory, newMemberId } from './storage/directory';
import { runWithSyncCalls, runInWideSlices } from './storage/files';
import { DirectoryReader, type DirectoryState } from './storage/reader';
import { type MemberRecord, newestFirst } from './storage/records';

const MEMBERS = untranslatedInfo(
  'meterline_cluster_members',
  'Members in this scrape. A stale one did not save in time, so its last snapshot is shown.',
);

const DEFAULT_SAVE_INTERVAL_MILLIS = 5000;
const LEAVING_MILLIS = 1000;

/** Of a scrape's time, what members may wait for their callbacks; saving takes from the rest. */
const CALLBACK_SHARE = 0.7;

/** The cluster as one member sees it. */
export class Cluster implements SnapshotSource {
  readonly diagnostics: Diagnostics;
  private readonly id = newMemberId();
  private readonly peers = new Peers();
  private readonly rules: MergeRules;
  private readonly reader: DirectoryReader;
  private readonly failureDetector: FailureDetector;
  private readonly archiver: Archiver;
  private readonly member: Member;

  constructor(
    private readonly directory: Directory,
    private readonly source: MemberSource,
    options: ClusterExporterOptions,
  ) {
    const { id } = this;
    const diagnostics = (this.diagnostics = source.collector.diagnostics);
    this.rules = new MergeRules(options);
    this.reader = new DirectoryReader(directory, diagnostics);
    this.failureDetector = new FailureDetector(directory, id);
    this.archiver = new Archiver(directory, id, this.reader, this.rules, diagnostics);
    this.member = new Member(source, {
      directory,
      id,
      saveIntervalMillis: options.saveIntervalMillis ?? DEFAULT_SAVE_INTERVAL_MILLIS,
      failureDetector: this.failureDetector,
      archiver: this.archiver,
    });
    const shown = new ShownSeries(directory, this.rules, diagnostics);
    source.collector.sweeper!.finder = {
      find: (info, aggregator, table) => shown.find(info, aggregator, table),
      sweepSoon: () => void Promise.resolve().then(() => this.member.saveInBackground()),
    };
  }

  async collect(request: CollectRequest): Promise<Collection> {
    const { collector } = this.source;
    collector.throwUnlessOpen();
    return collector.untilClosed(request.deadline, () => this.scrape(request));
  }

  async leave(timeoutMillis = Infinity): Promise<void> {
    await this.member.leave(new Deadline(Math.min(timeoutMillis * CALLBACK_SHARE, LEAVING_MILLIS)));
    this.peers.close();
  }

  /** Shows only what is on disk, this member included, so that a crash cannot take it back. */
  private async scrape(request: CollectRequest): Promise<Collection> {
    const { signal, isPeek = false } = request;

    // Have every member save, and find out which are dead.
    const livenessById = await this.askAllToSave(request);
    const dead = new Set(
      [...livenessById].filter(([, liveness]) => liveness === 'dead').map(([id]) => id),
    );
    signal?.throwIfAborted();

    // Read the members' files and the archive, and add them up.
    const state = await runWithSyncCalls(this.reader.read());
    const hasDeparted = (id: string): boolean =>
      dead.has(id) || state.listing.members.get(id)?.has('last') === true;
    const recordsWhere = (isDeparted: boolean): MemberRecord[] =>
      [...state.records]
        .filter(([id]) => hasDeparted(id) === isDeparted)
        .map(([, record]) => record);
    const present = recordsWhere(false);
    const departed = recordsWhere(true);
    const view = new MergedView(
      this.rules,
      isPeek ? uncounted(this.diagnostics) : this.diagnostics,
    );
    const merged = await runInWideSlices(view.merge(present, departed, state.archive), signal);

    // Move the dead members' totals to the archive, where later scrapes find them.
    await this.archiver.archiveAfterScrape(state, dead, !isPeek);

    const ids = presentIds(state, livenessById, hasDeparted);
    const stale = ids.filter((id) => livenessById.get(id) === 'stale' || !state.records.has(id));
    const labels: ReadonlyMap<MemberRecord | undefined, string> = workerLabels(
      newestFirst(present).reverse(),
    );
    return {
      resource: commonResource(present),
      metrics: merged.filter(({ origin }) => origin !== 'health'),
      selfMetrics: () =>
        withMemberCounts(
          merged.filter(({ origin }) => origin === 'health'),
          ids.length - stale.length,
          stale.length,
        ),
      staleWorkers: stale.map((id) => labels.get(state.records.get(id)) ?? ''),
    };
  }

  private async askAllToSave({
    deadline,
    isPeek = false,
    isPrometheus = false,
  }: CollectRequest): Promise<Map<string, Liveness>> {
    await this.member.ensureJoined();
    const isPrometheusScraping = isPeek
      ? this.source.collector.scrapes.isScrapedHere
      : isPrometheus;
    const request = {
      millis: deadline.remainingMillis * CALLBACK_SHARE,
      isPeek,
      isPrometheusScraping,
    };
    const listing = await runWithSyncCalls(this.directory.list());
    const livenessById = new Map<string, Liveness>();
    const asking = [...listing.members].map(async ([id, extensions]) => {
      if (id === this.id) return;
      if (extensions.has('sock')) {
        const socketPath = this.directory.fileOf(id, 'sock');
        livenessById.set(id, await this.peers.ask(socketPath, request, deadline));
      } else if (extensions.has('snap')) livenessById.set(id, 'stale');
    });
    const ownSave = this.member.saveOnRequest(
      new Deadline(request.millis),
      isPeek,
      isPrometheusScraping,
    );
    const saved = await deadline.race(ownSave, 'saving').catch(() => false);
    if (!saved && !isPeek) this.member.skipNextExpiry();
    await Promise.all(asking);
    for (const id of await runWithSyncCalls(this.failureDetector.deadWithoutSocket(listing)))
      livenessById.set(id, 'dead');
    return livenessById.set(this.id, saved ? 'live' : 'stale');
  }
}

function presentIds(
  { records, listing, archive }: DirectoryState,
  livenessById: ReadonlyMap<string, Liveness>,
  hasDeparted: (id: string) => boolean,
): string[] {
  return [...new Set([...livenessById.keys(), ...records.keys()])].filter(
    (id) => listing.members.has(id) && !hasDeparted(id) && !archive.header.absorbed.includes(id),
  );
}

function* withMemberCounts(
  health: readonly MetricSnapshot[],
  live: number,
  stale: number,
): Task<MetricSnapshot[]> {
  const counts = yield* fromSamples(MEMBERS, GAUGE, [
    [[['state', 'live']], live],
    [[['state', 'stale']], stale],
  ]);
  return [...health, counts];
}
