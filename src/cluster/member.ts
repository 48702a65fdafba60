import type { MetricSnapshot, Snapshot } from '../store/snapshot';
import type { Task } from '../support/task';
import type { Collector } from '../sdk/collection/collector';
import { type Deadline, MAX_TIMER_MILLIS } from '../support/deadline';
import type { Directory } from './directory';
import { onExit } from './exit-hooks';
import { Presence } from './presence';
import { Saver } from './saver';

/** How soon a deleted directory is noticed. Until all members are back, scrapes show only some. */
const PRESENCE_CHECK_MILLIS = 1000;

export interface MemberSource {
  readonly collector: Collector;
  readonly health: () => Task<MetricSnapshot[]>;
}

/** This process's life in the directory: it joins, saves when asked and on a timer, and leaves. */
export class Member {
  private readonly presence: Presence;
  private readonly saver: Saver;
  private readonly timers: NodeJS.Timeout[];
  private readonly removeExitHook: () => void;
  private isSavingOnTimer = false;
  private isLeaving = false;

  constructor(
    directory: Directory,
    id: string,
    private readonly source: MemberSource,
    saveIntervalMillis: number,
  ) {
    this.presence = new Presence(directory, id, (deadline) => this.refresh(deadline));
    this.saver = new Saver(directory, id, source.health);
    this.timers = [
      setInterval(() => void this.ensureJoined(), PRESENCE_CHECK_MILLIS).unref(),
      setInterval(
        () => void this.saveOnTimer(),
        Math.min(saveIntervalMillis, MAX_TIMER_MILLIS),
      ).unref(),
    ];
    this.removeExitHook = onExit(() => this.saveAtExit());
  }

  /** Tells whether this member has its socket and slot. */
  ensureJoined(): Promise<boolean> {
    return this.attempt('joining the directory', () => this.presence.ensure());
  }

  /** Collects and saves. Tells whether that worked. */
  refresh(deadline: Deadline): Promise<boolean> {
    return this.attempt('saving a snapshot', async () => {
      const collected = await this.source.collector.collectColumns(deadline);
      this.saver.noteProduced(collected);
      await this.save(collected.snapshot, 'snap');
    });
  }

  async leave(deadline: Deadline): Promise<void> {
    this.timers.forEach(clearInterval);
    await this.attempt('saving the last snapshot', async () => {
      await this.source.collector.collectColumns(deadline);
      // Saves that others ask for end here, so nothing newer than the last can have been shown.
      this.isLeaving = true;
      await this.save(await this.source.collector.readRecorded(), 'last');
    });
    this.removeExitHook();
    await this.saver.close();
    await this.presence.close();
  }

  /** Runs no callback: the timer is there to bound what a crash loses of recorded totals. */
  private async saveOnTimer(): Promise<void> {
    if (this.isSavingOnTimer) return;
    this.isSavingOnTimer = true;
    await this.attempt('saving a snapshot', async () =>
      this.save(await this.source.collector.readRecorded(), 'snap'),
    );
    this.isSavingOnTimer = false;
  }

  private async save(snapshot: Snapshot, ending: 'snap' | 'last'): Promise<void> {
    await this.presence.ensure();
    if (this.isLeaving && ending === 'snap') return;
    await this.saver.save(snapshot, this.presence.slot ?? 0, ending);
  }

  private saveAtExit(): void {
    try {
      this.saver.saveLastNow(this.source.collector.readRecordedNow(), this.presence.slot ?? 0);
    } catch (error) {
      this.source.collector.diagnostics.report('cluster', 'saving the last snapshot failed', error);
    }
  }

  private async attempt(subject: string, work: () => Promise<void>): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      this.source.collector.diagnostics.report('cluster', `${subject} failed`, error);
      return false;
    }
  }
}
