import type { Collected, Collector } from '../../sdk/collection/collector';
import type { MetricSnapshot, Snapshot } from '../../store/snapshot';
import { Deadline, MAX_TIMER_MILLIS } from '../../support/deadline';
import { backgroundRunner, type IoRunner } from '../../support/io-task';
import type { Task } from '../../support/task';
import { every, type Timer } from '../../support/timers';
import type { Archiver } from '../archive/archiver';
import type { Directory } from '../storage/directory';
import { runWithSyncCalls } from '../storage/files';
import { Saver } from '../storage/saver';
import type { FailureDetector } from './failure-detector';
import type { SaveHandler } from './peers';
import { MemberRegistration } from './registration';

/** How soon a deleted directory is noticed. Until all members are back, scrapes show only some. */
const REGISTRATION_CHECK_MILLIS = 1000;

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
  readonly failureDetector: FailureDetector;
  readonly archiver: Archiver;
}

/** Ends a join in the background once a blocking one has taken its place. */
class Overtaken extends Error {}

/**
 * This process's life in the directory: it joins, saves when asked and on a timer, and leaves.
 * What a scrape or a shutdown waits for uses blocking calls, and never waits for background work.
 */
export class Member implements SaveHandler {
  private readonly collector: Collector;
  private readonly registration: MemberRegistration;
  private readonly saver: Saver;
  private readonly timers: Timer[];
  private readonly removeExitHook: () => void;
  private readonly runInBackground = backgroundRunner();
  private joining: Promise<void> | undefined;
  private backgroundJoin: { readonly done: Promise<void>; isOvertaken: boolean } | undefined;
  private hasJoined = false;
  private isSavingInBackground = false;
  private isLeaving = false;
  private isPeekWaiting = false;
  /** Whether a scrape has started the TTL of series without showing them. */
  private skipsNextExpiry = false;

  constructor(
    source: MemberSource,
    private readonly settings: MemberSettings,
  ) {
    const { directory, id, saveIntervalMillis } = settings;
    this.collector = source.collector;
    this.registration = new MemberRegistration(directory, id, this);
    this.saver = new Saver(directory, id, source.health);
    const checkRegistration = (): void => {
      if (this.backgroundJoin === undefined)
        void this.attempt('joining the directory', () => this.joinInBackground());
    };
    this.timers = [
      every(REGISTRATION_CHECK_MILLIS, checkRegistration),
      every(Math.min(saveIntervalMillis, MAX_TIMER_MILLIS), () => void this.saveInBackground()),
    ];
    this.removeExitHook = onExit(() => this.saveAtExit());
    checkRegistration();
  }

  /** Returns whether this member has its socket and slot. */
  ensureJoined(): Promise<boolean> {
    return this.attempt('joining the directory', () => this.join());
  }

  /** Collects and saves. Returns whether that worked. */
  async saveOnRequest(
    deadline: Deadline,
    isPeek: boolean,
    isPrometheusScraping: boolean,
  ): Promise<boolean> {
    if (!isPeek) this.collector.scrapes.noteScrape(isPrometheusScraping);
    else if (isPrometheusScraping) this.collector.scrapes.noteScrapedElsewhere();
    if (isPeek && this.saver.savedBytes > MAX_PEEK_BYTES) return (this.isPeekWaiting = true);
    if (isPeek) return this.collectAndSave(() => this.collector.peek(deadline));
    // Collecting as a peek is how to expire nothing.
    const mustNotExpire = this.skipsNextExpiry;
    this.skipsNextExpiry = false;
    const saved = await this.collector.track(
      this.collectAndSave(() => this.collector.collectColumns(deadline, mustNotExpire)),
    );
    if (!saved) this.skipNextExpiry();
    return saved;
  }

  skipNextExpiry(): void {
    this.skipsNextExpiry = true;
  }

  async leave(deadline: Deadline): Promise<void> {
    for (const timer of this.timers) timer.cancel();
    await this.attempt('saving the last snapshot', async () => {
      await runWithSyncCalls(this.collector.sweeper!.sweep());
      await this.collector.collectColumns(deadline, this.skipsNextExpiry);
      // Saves that others ask for end here, so nothing newer than the last can have been shown.
      this.isLeaving = true;
      await this.save(await this.collector.readRecorded(), 'last');
    });
    this.removeExitHook();
    await this.joining?.catch(() => undefined);
    await this.saver.close();
    await this.registration.close();
  }

  /**
   * Makes each kind of file only once those that the dead have left are cleared away, so that the
   * directory stays small however early in its life each process of a crash loop is killed.
   */
  private async joinWith(run: IoRunner): Promise<void> {
    if (this.hasJoined) return this.registration.ensure(run);
    const { directory, failureDetector, archiver } = this.settings;
    await run(directory.ensure());
    const dead = await failureDetector.findDead(run);
    await run(archiver.removeEmpty(dead));
    await this.registration.ensure(run);
    await archiver.archiveOnJoin(dead, run);
    this.hasJoined = true;
  }

  private join(): Promise<void> {
    if (this.backgroundJoin !== undefined) this.backgroundJoin.isOvertaken = true;
    return (this.joining ??= this.joinWith(runWithSyncCalls).finally(
      () => (this.joining = undefined),
    ));
  }

  private joinInBackground(): Promise<void> {
    const underWay = this.joining ?? this.backgroundJoin?.done;
    if (underWay !== undefined) return underWay;
    const stopIfOvertaken = (): void => {
      if (this.backgroundJoin?.isOvertaken) throw new Overtaken();
    };
    const done = this.joinWith((task) => {
      stopIfOvertaken();
      return this.runInBackground(task).finally(stopIfOvertaken);
    }).finally(() => (this.backgroundJoin = undefined));
    this.backgroundJoin = { done, isOvertaken: false };
    return done;
  }

  private collectAndSave(read: () => Promise<Collected>): Promise<boolean> {
    return this.attempt('saving a snapshot', async () => {
      await runWithSyncCalls(this.collector.sweeper!.sweep());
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
      await this.saver.saveInBackground(
        snapshot,
        this.registration.slot ?? 0,
        this.runInBackground,
      );
    });
    this.isSavingInBackground = false;
  }

  private async save(snapshot: Snapshot, extension: 'snap' | 'last'): Promise<void> {
    await this.join();
    if (this.isLeaving && extension === 'snap') return;
    await this.saver.save(snapshot, this.registration.slot ?? 0, extension);
  }

  private saveAtExit(): void {
    try {
      this.saver.saveLastNow(this.collector.readRecordedNow(), this.registration.slot ?? 0);
    } catch (error) {
      this.collector.diagnostics.report('cluster', 'saving the last snapshot failed', error);
    }
    if (!this.hasJoined) this.settings.archiver.archiveAtExit();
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

const exitHooks = new Set<() => void>();

function runExitHooks(): void {
  for (const hook of exitHooks) hook();
}

/** Runs `hook` when the process or worker thread exits, through one listener. Returns its remover. */
function onExit(hook: () => void): () => void {
  if (exitHooks.size === 0) process.on('exit', runExitHooks);
  exitHooks.add(hook);
  return () => {
    if (exitHooks.delete(hook) && exitHooks.size === 0) process.off('exit', runExitHooks);
  };
}
