import type { MetricSnapshot, Snapshot } from '../store/snapshot';
import type { Task } from '../support/task';
import type { Collector } from '../sdk/collection/collector';
import { Deadline, MAX_TIMER_MILLIS } from '../support/deadline';
import { every, type Timer } from '../support/timers';
import type { Archiver } from './archiver';
import type { Departures } from './departures';
import type { Directory } from './directory';
import { onExit } from './exit-hooks';
import type { Responder } from './peers';
import { Presence } from './presence';
import { Saver } from './saver';

/** How soon a deleted directory is noticed. Until all members are back, scrapes show only some. */
const PRESENCE_CHECK_MILLIS = 1000;

/** A larger snapshot is not saved for a peek; the timer's next save runs the callbacks instead. */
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

/** This process's life in the directory: it joins, saves when asked and on a timer, and leaves. */
export class Member implements Responder {
  private readonly collector: Collector;
  private readonly presence: Presence;
  private readonly saver: Saver;
  private readonly timers: Timer[];
  private readonly removeExitHook: () => void;
  private readonly arrived: Promise<unknown>;
  private hasArrived = false;
  private isSavingOnTimer = false;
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
    this.timers = [
      every(PRESENCE_CHECK_MILLIS, () => void this.ensureJoined()),
      every(Math.min(saveIntervalMillis, MAX_TIMER_MILLIS), () => void this.saveOnTimer()),
    ];
    this.removeExitHook = onExit(() => this.saveAtExit());
    this.arrived = this.attempt('joining the directory', () => this.arrive());
  }

  /** Tells whether this member has its socket and slot. */
  ensureJoined(): Promise<boolean> {
    return this.attempt('joining the directory', () => this.join());
  }

  /** Collects and saves. Tells whether that worked. */
  async refresh(deadline: Deadline, isPeek: boolean): Promise<boolean> {
    if (isPeek && this.saver.savedBytes > MAX_PEEK_BYTES) return (this.isPeekWaiting = true);
    if (isPeek) return this.collectAndSave(deadline, true);
    const mustNotExpire = this.hasUnseenSeries;
    this.hasUnseenSeries = false;
    const saved = await this.collectAndSave(deadline, mustNotExpire);
    if (!saved) this.noteUnseen();
    return saved;
  }

  noteUnseen(): void {
    this.hasUnseenSeries = true;
  }

  async leave(deadline: Deadline): Promise<void> {
    for (const timer of this.timers) timer.cancel();
    await this.attempt('saving the last snapshot', async () => {
      await this.collector.collectColumns(deadline, this.hasUnseenSeries);
      // Saves that others ask for end here, so nothing newer than the last can have been shown.
      this.isLeaving = true;
      await this.save(await this.collector.readRecorded(), 'last');
    });
    this.removeExitHook();
    await this.arrived;
    await this.saver.close();
    await this.presence.close();
  }

  /**
   * Makes each kind of file only once those that the dead have left are cleared away, so that the
   * directory stays small however early in its life each process of a crash loop is killed.
   */
  private async arrive(): Promise<void> {
    const { directory, departures, archiver } = this.settings;
    directory.ensure();
    const dead = await departures.findAll();
    await archiver.removeEmpty(dead);
    await this.presence.ensure();
    await archiver.archive(dead);
    this.hasArrived = true;
  }

  private async join(): Promise<void> {
    await this.arrived;
    await this.presence.ensure();
  }

  private collectAndSave(deadline: Deadline, isPeek: boolean): Promise<boolean> {
    this.isPeekWaiting = false;
    return this.attempt('saving a snapshot', async () => {
      const collected = await this.collector.collectColumns(deadline, isPeek);
      this.saver.noteCollected(collected);
      await this.save(collected.snapshot, 'snap');
    });
  }

  /** Runs no callback unless a peek waits: the timer is there to bound what a crash loses. */
  private async saveOnTimer(): Promise<void> {
    if (this.isSavingOnTimer) return;
    this.isSavingOnTimer = true;
    if (this.isPeekWaiting) {
      await this.collectAndSave(new Deadline(TIMER_CALLBACK_MILLIS, false), true);
    } else {
      await this.attempt('saving a snapshot', async () =>
        this.save(await this.collector.readRecorded(), 'snap'),
      );
    }
    this.isSavingOnTimer = false;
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
      this.collector.diagnostics.report('cluster', `${subject} failed`, error);
      return false;
    }
  }
}
