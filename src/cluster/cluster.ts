import { fromSamples } from '../store/points/from-points';
import { type MetricSnapshot, untranslatedInfo } from '../store/snapshot';
import type { Task } from '../support/task';
import type { Collection, CollectRequest, SnapshotSource } from '../sdk/collection/source';
import { Deadline } from '../support/deadline';
import type { Diagnostics } from '../support/diagnostics';
import { runSliced } from '../support/time-slice';
import type { ClusterExporterOptions } from './cluster-options';
import { type Directory, newMemberId } from './directory';
import { Member, type MemberSource } from './member';
import { commonResource, MergedView } from './merged-view';
import { isDead, Peers, type Liveness } from './peers';
import type { MemberRecord } from './records';
import { type State, Store } from './store';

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
  private readonly member: Member;
  private readonly store: Store;
  private readonly settled: Promise<void>;

  constructor(
    private readonly directory: Directory,
    private readonly source: MemberSource,
    private readonly options: ClusterExporterOptions,
  ) {
    this.diagnostics = source.collector.diagnostics;
    this.member = new Member(
      directory,
      this.id,
      source,
      options.saveIntervalMillis ?? DEFAULT_SAVE_INTERVAL_MILLIS,
    );
    this.store = new Store(directory, this.id, !options.withoutScopeInfo, this.diagnostics);
    this.settled = this.member
      .ensureJoined()
      .then(() => this.archiveTheDead())
      .catch((error: unknown) =>
        this.diagnostics.report('cluster', 'archiving departed members failed', error),
      );
  }

  async collect(request: CollectRequest): Promise<Collection> {
    const { collector } = this.source;
    collector.throwUnlessOpen();
    return collector.untilClosed(request.deadline, () => this.merge(request));
  }

  async leave(timeoutMillis = Infinity): Promise<void> {
    await this.member.leave(new Deadline(Math.min(timeoutMillis * CALLBACK_SHARE, LEAVING_MILLIS)));
    await this.settled;
    this.peers.close();
  }

  /** Shows only what is on disk, this member included, so that a crash cannot take it back. */
  private async merge({ deadline, signal }: CollectRequest): Promise<Collection> {
    const livenessById = await this.askEveryone(deadline);
    const dead = new Set(
      [...livenessById].filter(([, liveness]) => liveness === 'dead').map(([id]) => id),
    );
    signal?.throwIfAborted();
    const state = await this.store.read();
    const hasLeft = (id: string): boolean =>
      dead.has(id) || state.listing.members.get(id)?.has('last') === true;
    const recordsWhere = (left: boolean): MemberRecord[] =>
      [...state.records].filter(([id]) => hasLeft(id) === left).map(([, record]) => record);

    const present = recordsWhere(false);
    const view = new MergedView(this.options.mergeGauges ?? {}, this.diagnostics);
    const merged = await runSliced(view.merge(present, recordsWhere(true), state.archive), signal);
    await this.store.tidy(state, dead);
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

  private async askEveryone(deadline: Deadline): Promise<Map<string, Liveness>> {
    const saveMillis = deadline.remainingMillis * CALLBACK_SHARE;
    const ownSave = deadline
      .race(this.member.refresh(new Deadline(saveMillis)), 'saving')
      .catch(() => false);
    await this.member.ensureJoined();
    const listing = await this.directory.list();
    const livenessById = new Map<string, Liveness>();
    const asking = [...listing.members].map(async ([id, endings]) => {
      if (id !== this.id && endings.has('sock'))
        livenessById.set(
          id,
          await this.peers.ask(this.directory.fileOf(id, 'sock'), saveMillis, deadline),
        );
      else if (endings.has('snap')) livenessById.set(id, 'stale');
    });
    await Promise.all(asking);
    for (const id of await this.store.abandoned(listing)) livenessById.set(id, 'dead');
    return livenessById.set(this.id, (await ownSave) ? 'live' : 'stale');
  }

  /** Keeps the directory small through restarts that no scrape comes between. */
  private async archiveTheDead(): Promise<void> {
    const listing = await this.directory.list();
    const dead = new Set(await this.store.abandoned(listing));
    for (const id of listing.members.keys())
      if (await isDead(this.directory.fileOf(id, 'sock'))) dead.add(id);
    dead.delete(this.id);
    if (dead.size > 0) await this.store.tidy(await this.store.read(), dead);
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
  const counts = yield* fromSamples(MEMBERS, 'gauge', [
    [[['state', 'live']], ids.length - stale],
    [[['state', 'stale']], stale],
  ]);
  return [...health, counts];
}
