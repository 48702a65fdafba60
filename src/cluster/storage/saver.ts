import { utimesSync } from 'node:fs';
import { utimes } from 'node:fs/promises';
import { checkedPairs } from '../../prometheus/naming/labels';
import type { Collected } from '../../sdk/collection/collector';
import { GAUGE } from '../../store/aggregators/scalar';
import { NO_NUMBERS } from '../../store/columns';
import type { MetricSnapshot, Snapshot } from '../../store/snapshot';
import { blocking, io, type IoRunner, type IoTask } from '../../support/io-task';
import { Serial } from '../../support/promises';
import { runNow, type Task } from '../../support/task';
import { encode } from './codec';
import type { Directory } from './directory';
import { holds, remove, replace, runWithSyncCalls, sizeOf, writeThrough } from './files';
import { filePieces } from './frames';
import { processIdentity } from './host';
import { type MemberHeader, type Origin, type StoredMetric, textPairs } from './records';

/** A write in the background, which any other may overtake: it could wait long for the pool. */
interface BackgroundWrite {
  isOvertaken: boolean;
  /** Its rename has been asked for, and cannot be called off. */
  isRenaming: boolean;
}

/** Writes one member's snapshots: each whole or not at all, and never an older over a newer. */
export class Saver {
  /** The size of the last snapshot. */
  savedBytes = 0;

  /** What only a collection renews. Saves between scrapes repeat it, so it is no change. */
  private collected: Pick<Collected, 'startedAt' | 'produced'> = { startedAt: 0, produced: [] };
  private healthGauges: readonly MetricSnapshot[] = [];
  /** The newest snapshot that is not yet saved. It is written in place of older ones. */
  private waiting: Snapshot | undefined;

  private readonly startedAt = Date.now();
  private readonly process = processIdentity();
  private readonly writes = new Serial();
  private background: BackgroundWrite | undefined;
  private savedSequence = 0;
  private savedChecksum: Buffer | undefined;
  private hasLeft = false;

  constructor(
    private readonly directory: Directory,
    private readonly id: string,
    private readonly health: () => Task<MetricSnapshot[]>,
  ) {}

  /** A slow collection may end after a later one, and must not bring older values back. */
  noteCollected({ startedAt, produced }: Collected): void {
    if (startedAt >= this.collected.startedAt) this.collected = { startedAt, produced };
    this.healthGauges = runNow(this.health()).filter(isGauge);
  }

  /** After `last` nothing is written again: it would bring an archived member back. */
  save(offered: Snapshot, slot: number, extension: 'snap' | 'last'): Promise<void> {
    if (offered.sequence > this.savedSequence) this.offer(offered);
    return this.writes.run(async () => {
      const snapshot = this.waiting ?? offered;
      if (this.hasLeft || (extension === 'snap' && snapshot.sequence <= this.savedSequence)) return;
      // A write in the background keeps its draft's name until it ends.
      await runWithSyncCalls(
        this.overtake(snapshot, slot, this.background ? 'exit' : 'tmp', extension),
      );
      this.hasLeft = extension === 'last';
    });
  }

  /** Does nothing while another write is under way, so that none pile up behind a hung disk. */
  async saveInBackground(offered: Snapshot, slot: number, run: IoRunner): Promise<void> {
    if (this.hasLeft || offered.sequence <= this.savedSequence) return;
    const snapshot = this.offer(offered);
    if (this.background !== undefined || this.writes.isBusy) return;
    const background = (this.background = { isOvertaken: false, isRenaming: false });
    try {
      await run(this.write(snapshot, slot, 'tmp', 'snap', background));
    } catch (error) {
      if (!background.isOvertaken) throw error;
    } finally {
      this.background = undefined;
    }
  }

  saveLastNow(snapshot: Snapshot, slot: number): void {
    if (this.hasLeft) return;
    this.hasLeft = true;
    runNow(blocking(this.overtake(snapshot, slot, 'exit', 'last')));
  }

  /** Ends saving for good, once any write under way is done. */
  close(): Promise<void> {
    return this.writes.run(() => Promise.resolve(void (this.hasLeft = true)));
  }

  private offer(snapshot: Snapshot): Snapshot {
    if (this.waiting === undefined || snapshot.sequence > this.waiting.sequence)
      this.waiting = snapshot;
    return this.waiting;
  }

  /** Without its draft, a rename that has not happened yet fails, so it cannot come after this. */
  private *overtake(
    snapshot: Snapshot,
    slot: number,
    draftExtension: 'tmp' | 'exit',
    extension: 'snap' | 'last',
  ): IoTask {
    if (this.background !== undefined) this.background.isOvertaken = true;
    if (this.background?.isRenaming) yield* remove(this.directory.fileOf(this.id, 'tmp'));
    yield* this.write(snapshot, slot, draftExtension, extension);
  }

  private *write(
    snapshot: Snapshot,
    slot: number,
    draftExtension: 'tmp' | 'exit',
    extension: 'snap' | 'last',
    background?: BackgroundWrite,
  ): IoTask {
    const header: MemberHeader = {
      startedAt: this.startedAt,
      slot,
      resource: textPairs(checkedPairs(snapshot.resource.attributes)),
      process: this.process,
      leftAt: extension === 'last' ? snapshot.time : undefined,
    };
    const counters = runNow(this.health()).filter((metric) => !isGauge(metric));
    const metrics = [
      ...toStore('instrument', snapshot.metrics),
      ...toStore('producer', this.collected.produced),
      ...toStore('health', [...counters, ...this.healthGauges]),
    ];
    const pieces = yield* filePieces((frames) => encode(frames, { header, metrics }));
    const checksum = pieces.at(-1)!;
    const path = this.directory.fileOf(this.id, extension);
    const isUnchanged = this.savedChecksum?.equals(checksum) && (yield* holds(path, pieces));
    if (!isUnchanged || !(yield* touch(path))) {
      const draft = this.directory.fileOf(this.id, draftExtension);
      yield* writeThrough(draft, 'w', pieces, publish(draft, path, background));
    }
    if (background?.isOvertaken) return;
    if (this.waiting === snapshot) this.waiting = undefined;
    this.savedSequence = snapshot.sequence;
    this.savedChecksum = checksum;
    this.savedBytes = sizeOf(pieces);
  }
}

function* publish(draft: string, path: string, background?: BackgroundWrite): IoTask {
  if (background?.isOvertaken) return;
  if (background !== undefined) background.isRenaming = true;
  yield* replace(draft, path);
}

/** Should the socket be deleted, the file's time is the sign of life. False if the file has just gone. */
function* touch(path: string): IoTask<boolean> {
  const now = Date.now() / 1000;
  try {
    yield* io(
      () => utimesSync(path, now, now),
      () => utimes(path, now, now),
    );
    return true;
  } catch {
    return false;
  }
}

function isGauge({ series }: MetricSnapshot): boolean {
  return series.aggregator === GAUGE;
}

/** Leaves out `lastSeen`, which changes without a measurement and means nothing to others. */
function toStore(origin: Origin, metrics: readonly MetricSnapshot[]): StoredMetric[] {
  return metrics
    .filter(({ info }) => !info.isRepeat)
    .map((metric) => ({ ...metric, origin, series: { ...metric.series, lastSeen: NO_NUMBERS } }));
}
