import type { Collected, Collector } from '../../sdk/collection/collector';
import type { MetricSnapshot, Snapshot } from '../../store/snapshot';
import { Deadline, MAX_TIMER_MILLIS } from '../../support/deadline';
import { backgroundRunner, type IoRunner } from '../../support/io-task';
import type { Task } from '../../support/task';
import { every, type Timer } from '../../support/timers';
import type { Archiver } from '../archive/archiver';
import type { Directory } from '../storage/directory';
import { runBlocking } from '../storage/run-extra';
import { Saver } from '../storage/saver';
import type { Departures } from './departures';
import { onExit } from './exit-hooks';
import type { Responder } from './peers';
import { Presence } from './presence';

/** How soon a deleted directory is noticed. Until all members are back, scrapes show only some. */
const PRESENCE_CHECK_MILLIS = 1000;

/** A larger snapshot is not saved for a peek; the timer's next save peeks instead. */
const MAX_PEEK_BYTES = 128 * 1024;
const TIMER_CALLBACK_MILLIS = 1000;

export interface MemberSource {
  readonly collector: Collector;
  readonly health: () => Task<MetricSnapshot[]>;
}

export interface MemberSettings {
  readonly directory: Directory;
  readonly id: string;
  readonly saveIntervalMillis: number;
  readonly departures: Departures;
  readonly archiver: Archiver;
}

/** Ends a join in the background once a blocking one has taken its place. */
class Overtaken extends Error {}

/**
 * This process's life in the directory: it joins, saves when asked and on a timer, and leaves.
 * What a scrape or a shutdown waits for uses blocking calls, and never waits for background work.
 */
export class Member implements Responder {
  private readonly collector: Collector;
  private readonly presence: Presence;
  private readonly saver: Saver;
  private readonly timers: Timer[];
  private readonly removeExitHook: () => void;
  private readonly runInBackground = backgroundRunner();
  private joining: Promise<void> | undefined;
  private backgroundJoin: { readonly done: Promise<void>; isOvertaken: boolean } | undefined;
  private hasArrived = false;
  private isSavingInBackground = false;
  private isLeaving = false;
  private isPeekWaiting = false;
  /** Whether a scrape has started the ages of series without showing them. */
  private hasUnseenSeries = false;

  constructor(
    source: MemberSource,
    private readonly settings: MemberSettings,
  ) {
    const { directory, id, saveIntervalMillis } = settings;
    this.collector = source.collector;
    this.presence = new Presence(directory, id, this);
    this.saver = new Saver(directory, id, source.health);
    const checkPresence = (): void => {
      if (this.backgroundJoin === undefined)
        void this.attempt('joining the directory', () => this.joinInBackground());
    };
    this.timers = [
      every(PRESENCE_CHECK_MILLIS, checkPresence),
      every(Math.min(saveIntervalMillis, MAX_TIMER_MILLIS), () => void this.saveInBackground()),
    ];
    this.removeExitHook = onExit(() => this.saveAtExit());
    checkPresence();
  }

  /** Tells whether this member has its socket and slot. */
  ensureJoined(): Promise<boolean> {
    return this.attempt('joining the directory', () => this.join());
  }

  /** Collects and saves. Tells whether that worked. */
  async refresh(deadline: Deadline, isPeek: boolean, isMarked: boolean): Promise<boolean> {
    if (!isPeek) this.collector.scrapes.noteScrape(isMarked);
    else if (isMarked) this.collector.scrapes.noteScrapedElsewhere();
    if (isPeek && this.saver.savedBytes > MAX_PEEK_BYTES) return (this.isPeekWaiting = true);
    if (isPeek) return this.collectAndSave(() => this.collector.peek(deadline));
    const mustNotExpire = this.hasUnseenSeries;
    this.hasUnseenSeries = false;
    const saved = await this.collector.track(
      this.collectAndSave(() => this.collector.collectColumns(deadline, mustNotExpire)),
    );
    if (!saved) this.noteUnseen();
    return saved;
  }

  noteUnseen(): void {
    this.hasUnseenSeries = true;
  }

  async leave(deadline: Deadline): Promise<void> {
    for (const timer of this.timers) timer.cancel();
    await this.attempt('saving the last snapshot', async () => {
      await runBlocking(this.collector.sweeper!.sweep());
      await this.collector.collectColumns(deadline, this.hasUnseenSeries);
      // Saves that others ask for end here, so nothing newer than the last can have been shown.
      this.isLeaving = true;
      await this.save(await this.collector.readRecorded(), 'last');
    });
    this.removeExitHook();
    await this.joining?.catch(() => undefined);
    await this.saver.close();
    await this.presence.close();
  }

  /**
   * Makes each kind of file only once those that the dead have left are cleared away, so that the
   * directory stays small however early in its life each process of a crash loop is killed.
   */
  private async enter(run: IoRunner): Promise<void> {
    if (this.hasArrived) return this.presence.ensure(run);
    const { directory, departures, archiver } = this.settings;
    await run(directory.ensure());
    const dead = await departures.findAll(run);
    await run(archiver.removeEmpty(dead));
    await this.presence.ensure(run);
    await archiver.archive(dead, run);
    this.hasArrived = true;
  }

  private join(): Promise<void> {
    if (this.backgroundJoin !== undefined) this.backgroundJoin.isOvertaken = true;
    return (this.joining ??= this.enter(runBlocking).finally(() => (this.joining = undefined)));
  }

  private joinInBackground(): Promise<void> {
    const underWay = this.joining ?? this.backgroundJoin?.done;
    if (underWay !== undefined) return underWay;
    const stopIfOvertaken = (): void => {
      if (this.backgroundJoin?.isOvertaken) throw new Overtaken();
    };
    const done = this.enter((task) => {
      stopIfOvertaken();
      return this.runInBackground(task).finally(stopIfOvertaken);
    }).finally(() => (this.backgroundJoin = undefined));
    this.backgroundJoin = { done, isOvertaken: false };
    return done;
  }

  private collectAndSave(read: () => Promise<Collected>): Promise<boolean> {
    return this.attempt('saving a snapshot', async () => {
      await runBlocking(this.collector.sweeper!.sweep());
      await this.save(await this.collect(read), 'snap');
    });
  }

  private async collect(read: () => Promise<Collected>): Promise<Snapshot> {
    this.isPeekWaiting = false;
    const collected = await read();
    this.saver.noteCollected(collected);
    return collected.snapshot;
  }

  /** Runs no callback unless a peek waits: the timer is there to bound what a crash loses. */
  async saveInBackground(): Promise<void> {
    if (this.isSavingInBackground || this.isLeaving) return;
    this.isSavingInBackground = true;
    await this.attempt('saving a snapshot', async () => {
      await this.joinInBackground();
      await this.runInBackground(this.collector.sweeper!.sweep());
      if (this.isLeaving) return;
      const snapshot = await (this.isPeekWaiting
        ? this.collect(() => this.collector.peek(new Deadline(TIMER_CALLBACK_MILLIS, false)))
        : this.collector.readRecorded());
      await this.saver.saveInBackground(snapshot, this.presence.slot ?? 0, this.runInBackground);
    });
    this.isSavingInBackground = false;
  }

  private async save(snapshot: Snapshot, ending: 'snap' | 'last'): Promise<void> {
    await this.join();
    if (this.isLeaving && ending === 'snap') return;
    await this.saver.save(snapshot, this.presence.slot ?? 0, ending);
  }

  private saveAtExit(): void {
    try {
      this.saver.saveLastNow(this.collector.readRecordedNow(), this.presence.slot ?? 0);
    } catch (error) {
      this.collector.diagnostics.report('cluster', 'saving the last snapshot failed', error);
    }
    if (!this.hasArrived) this.settings.archiver.archiveAtExit();
  }

  private async attempt(subject: string, work: () => Promise<void>): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      if (!(error instanceof Overtaken))
        this.collector.diagnostics.report('cluster', `${subject} failed`, error);
      return false;
    }
  }
}
