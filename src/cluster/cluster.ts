import { fromSamples } from '../model/from-points';
import { type MetricSnapshot, verbatimInfo } from '../model/snapshot';
import type { Task } from '../model/task';
import type { Exposition } from '../prometheus/renderer';
import { Deadline } from '../support/deadline';
import type { Diagnostics } from '../support/diagnostics';
import { runSliced } from '../support/time-slice';
import type { ClusterExporterOptions } from './cluster-options';
import { type Directory, newMemberId } from './directory';
import { Member, type MemberSource } from './member';
import { commonResource, MergedView } from './merged-view';
import { isDead, Peers, type Verdict } from './peers';
import type { MemberRecord } from './records';
import { type State, Store } from './store';

const MEMBERS = verbatimInfo(
  'meterline_cluster_members',
  'Members in this scrape. A stale one did not save in time, so its last snapshot is shown.',
);

const DEFAULT_SAVE_INTERVAL_MILLIS = 5000;
const LEAVING_MILLIS = 1000;

/** Of a scrape's time, what members may wait for their callbacks; saving takes from the rest. */
const CALLBACK_SHARE = 0.7;

/** The cluster as one member sees it. */
export class Cluster {
  private readonly id = newMemberId();
  private readonly peers = new Peers();
  private readonly diagnostics: Diagnostics;
  private readonly member: Member;
  private readonly store: Store;
  private readonly settled: Promise<void>;

  constructor(
    private readonly directory: Directory,
    source: MemberSource,
    private readonly options: ClusterExporterOptions,
  ) {
    this.diagnostics = source.pipeline.diagnostics;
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

  /** Shows only what is on disk, this member included, so that a crash cannot take it back. */
  async expose(deadline: Deadline, signal?: AbortSignal): Promise<Exposition> {
    const verdicts = await this.askEveryone(deadline);
    const dead = new Set(
      [...verdicts].filter(([, verdict]) => verdict === 'dead').map(([id]) => id),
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
      health: () =>
        withMemberCounts(
          merged.filter(({ origin }) => origin === 'health'),
          state,
          verdicts,
          hasLeft,
        ),
      diagnostics: this.diagnostics,
    };
  }

  async leave(timeoutMillis = Infinity): Promise<void> {
    await this.member.leave(new Deadline(Math.min(timeoutMillis * CALLBACK_SHARE, LEAVING_MILLIS)));
    await this.settled;
    this.peers.close();
  }

  private async askEveryone(deadline: Deadline): Promise<Map<string, Verdict>> {
    const saveMillis = deadline.remainingMillis * CALLBACK_SHARE;
    const ownSave = deadline
      .race(this.member.refresh(new Deadline(saveMillis)), 'saving')
      .catch(() => false);
    await this.member.ensureJoined();
    const listing = await this.directory.list();
    const verdicts = new Map<string, Verdict>();
    const asking = [...listing.members].map(async ([id, endings]) => {
      if (id !== this.id && endings.has('sock'))
        verdicts.set(
          id,
          await this.peers.ask(this.directory.fileOf(id, 'sock'), saveMillis, deadline),
        );
      else if (endings.has('snap')) verdicts.set(id, 'stale');
    });
    await Promise.all(asking);
    for (const id of await this.store.abandoned(listing)) verdicts.set(id, 'dead');
    return verdicts.set(this.id, (await ownSave) ? 'live' : 'stale');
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
  verdicts: ReadonlyMap<string, Verdict>,
  hasLeft: (id: string) => boolean,
): Task<MetricSnapshot[]> {
  const isPresent = (id: string): boolean =>
    listing.members.has(id) && !hasLeft(id) && !archive.header.absorbed.includes(id);
  const ids = [...new Set([...verdicts.keys(), ...records.keys()])].filter(isPresent);
  const stale = ids.filter((id) => verdicts.get(id) === 'stale' || !records.has(id)).length;
  const counts = yield* fromSamples(MEMBERS, 'gauge', [
    [[['state', 'live']], ids.length - stale],
    [[['state', 'stale']], stale],
  ]);
  return [...health, counts];
}
