import type { Collection, CollectRequest, SnapshotSource } from '../sdk/collection/source';
import { GAUGE } from '../store/aggregators/scalar';
import { fromSamples, type MetricSnapshot, untranslatedInfo } from '../store/snapshot';
import { Deadline } from '../support/deadline';
import { type Diagnostics, uncounted } from '../support/diagnostics';
import type { Task } from '../support/task';
import { Archiver } from './archive/archiver';
import type { ClusterExporterOptions } from './cluster-options';
import { Departures } from './membership/departures';
import { Member, type MemberSource } from './membership/member';
import { type Liveness, Peers } from './membership/peers';
import { MergeRules } from './merge/merge-rules';
import { commonResource, MergedView } from './merge/merged-view';
import { ShownSeries } from './merge/shown-series';
import { type Directory, newMemberId } from './storage/directory';
import { Reader, type State } from './storage/reader';
import type { MemberRecord } from './storage/records';
import { runBlocking, runExtra } from './storage/run-extra';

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
  private readonly reader: Reader;
  private readonly departures: Departures;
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
    this.reader = new Reader(directory, diagnostics);
    this.departures = new Departures(directory, id);
    this.archiver = new Archiver(directory, id, this.reader, this.rules, diagnostics);
    this.member = new Member(source, {
      directory,
      id,
      saveIntervalMillis: options.saveIntervalMillis ?? DEFAULT_SAVE_INTERVAL_MILLIS,
      departures: this.departures,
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
    return collector.untilClosed(request.deadline, () => this.merge(request));
  }

  async leave(timeoutMillis = Infinity): Promise<void> {
    await this.member.leave(new Deadline(Math.min(timeoutMillis * CALLBACK_SHARE, LEAVING_MILLIS)));
    this.peers.close();
  }

  /** Shows only what is on disk, this member included, so that a crash cannot take it back. */
  private async merge(request: CollectRequest): Promise<Collection> {
    const { signal, isPeek = false } = request;
    const livenessById = await this.askEveryone(request);
    const dead = new Set(
      [...livenessById].filter(([, liveness]) => liveness === 'dead').map(([id]) => id),
    );
    signal?.throwIfAborted();
    const state = await runBlocking(this.reader.read());
    const hasLeft = (id: string): boolean =>
      dead.has(id) || state.listing.members.get(id)?.has('last') === true;
    const recordsWhere = (left: boolean): MemberRecord[] =>
      [...state.records].filter(([id]) => hasLeft(id) === left).map(([, record]) => record);

    const present = recordsWhere(false);
    const view = new MergedView(
      this.rules,
      isPeek ? uncounted(this.diagnostics) : this.diagnostics,
    );
    const merged = await runExtra(view.merge(present, recordsWhere(true), state.archive), signal);
    await this.archiver.tidy(state, dead, !isPeek);
    return {
      resource: commonResource(present),
      metrics: merged.filter(({ origin }) => origin !== 'health'),
      selfMetrics: () =>
        withMemberCounts(
          merged.filter(({ origin }) => origin === 'health'),
          state,
          livenessById,
          hasLeft,
        ),
    };
  }

  private async askEveryone({
    deadline,
    isPeek = false,
    isPrometheus = false,
  }: CollectRequest): Promise<Map<string, Liveness>> {
    await this.member.ensureJoined();
    const isMarked = isPeek ? this.source.collector.scrapes.isScrapedHere : isPrometheus;
    const request = { millis: deadline.remainingMillis * CALLBACK_SHARE, isPeek, isMarked };
    const listing = await runBlocking(this.directory.list());
    const livenessById = new Map<string, Liveness>();
    const asking = [...listing.members].map(async ([id, endings]) => {
      if (id === this.id) return;
      if (endings.has('sock')) {
        const socketPath = this.directory.fileOf(id, 'sock');
        livenessById.set(id, await this.peers.ask(socketPath, request, deadline));
      } else if (endings.has('snap')) livenessById.set(id, 'stale');
    });
    const ownSave = this.member.refresh(new Deadline(request.millis), isPeek, isMarked);
    const saved = await deadline.race(ownSave, 'saving').catch(() => false);
    if (!saved && !isPeek) this.member.noteUnseen();
    await Promise.all(asking);
    for (const id of await runBlocking(this.departures.abandoned(listing)))
      livenessById.set(id, 'dead');
    return livenessById.set(this.id, saved ? 'live' : 'stale');
  }
}

function* withMemberCounts(
  health: readonly MetricSnapshot[],
  { records, listing, archive }: State,
  livenessById: ReadonlyMap<string, Liveness>,
  hasLeft: (id: string) => boolean,
): Task<MetricSnapshot[]> {
  const isPresent = (id: string): boolean =>
    listing.members.has(id) && !hasLeft(id) && !archive.header.absorbed.includes(id);
  const ids = [...new Set([...livenessById.keys(), ...records.keys()])].filter(isPresent);
  const stale = ids.filter((id) => livenessById.get(id) === 'stale' || !records.has(id)).length;
  const counts = yield* fromSamples(MEMBERS, GAUGE, [
    [[['state', 'live']], ids.length - stale],
    [[['state', 'stale']], stale],
  ]);
  return [...health, counts];
}
