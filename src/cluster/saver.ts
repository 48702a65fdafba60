import { utimesSync } from 'node:fs';
import { NO_NUMBERS } from '../store/columns';
import type { MetricSnapshot, Snapshot } from '../store/snapshot';
import { runNow, type Task } from '../support/task';
import { checkedPairs } from '../prometheus/labels';
import type { Collected } from '../sdk/collection/collector';
import { Serial } from '../support/serial';
import { encode } from './codec';
import type { Directory } from './directory';
import { holds, replace, writeThrough } from './files';
import { filePieces } from './frames';
import { processIdentity } from './host';
import { type MemberHeader, type Origin, type StoredMetric, textPairs } from './records';
import { runExtra } from './run-extra';

/** Writes one member's snapshots: each whole or not at all, and never an older over a newer. */
export class Saver {
  /** The size of the last snapshot. */
  savedBytes = 0;

  /** What only a collection renews. Saves between scrapes repeat it, so it is no change. */
  private collected: Pick<Collected, 'startedAt' | 'produced'> = { startedAt: 0, produced: [] };
  private healthGauges: readonly MetricSnapshot[] = [];
  /** The newest snapshot that waits for its turn. It is written in place of older ones. */
  private waiting: Snapshot | undefined;

  private readonly startedAt = Date.now();
  private readonly process = processIdentity();
  private readonly writes = new Serial();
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
    if (startedAt > this.collected.startedAt) this.collected = { startedAt, produced };
    this.healthGauges = runNow(this.health()).filter(isGauge);
  }

  /** After `last` nothing is written again: it would bring an archived member back. */
  save(offered: Snapshot, slot: number, ending: 'snap' | 'last'): Promise<void> {
    if (offered.sequence > (this.waiting?.sequence ?? 0)) this.waiting = offered;
    return this.writes.run(async () => {
      const snapshot = this.waiting ?? offered;
      this.waiting = undefined;
      if (this.hasLeft || (ending === 'snap' && snapshot.sequence <= this.savedSequence)) return;
      await runExtra(this.write(snapshot, slot, 'tmp', ending));
      this.savedSequence = snapshot.sequence;
      this.hasLeft = ending === 'last';
    });
  }

  saveLastNow(snapshot: Snapshot, slot: number): void {
    if (this.hasLeft) return;
    this.hasLeft = true;
    runNow(this.write(snapshot, slot, 'exit', 'last'));
  }

  /** Ends saving for good, once any write under way is done. */
  close(): Promise<void> {
    return this.writes.run(() => Promise.resolve(void (this.hasLeft = true)));
  }

  private *write(
    snapshot: Snapshot,
    slot: number,
    draftEnding: 'tmp' | 'exit',
    ending: 'snap' | 'last',
  ): Task {
    const header: MemberHeader = {
      startedAt: this.startedAt,
      slot,
      resource: textPairs(checkedPairs(snapshot.resource.attributes)),
      process: this.process,
    };
    const counters = runNow(this.health()).filter((metric) => !isGauge(metric));
    const metrics = [
      ...toStore('instrument', snapshot.metrics),
      ...toStore('producer', this.collected.produced),
      ...toStore('health', [...counters, ...this.healthGauges]),
    ];
    const pieces = yield* filePieces((frames) => encode(frames, { header, metrics }));
    const checksum = pieces.at(-1)!;
    const path = this.directory.fileOf(this.id, ending);
    if (this.savedChecksum?.equals(checksum) && (yield* holds(path, pieces)) && touch(path)) return;
    const draft = this.directory.fileOf(this.id, draftEnding);
    yield* writeThrough(draft, 'w', pieces, () => replace(draft, path));
    this.savedChecksum = checksum;
    this.savedBytes = pieces.reduce((sum, { length }) => sum + length, 0);
  }
}

/** Should the socket be deleted, the file's time is the sign of life. False if the file has just gone. */
function touch(path: string): boolean {
  const now = Date.now() / 1000;
  try {
    utimesSync(path, now, now);
    return true;
  } catch {
    return false;
  }
}

function isGauge({ series }: MetricSnapshot): boolean {
  return series.shape.kind === 'gauge';
}

/** Leaves out the series' ages, which change without a measurement and mean nothing to others. */
function toStore(origin: Origin, metrics: readonly MetricSnapshot[]): StoredMetric[] {
  return metrics
    .filter(({ info }) => !info.isRepeat)
    .map((metric) => ({ ...metric, origin, series: { ...metric.series, lastSeen: NO_NUMBERS } }));
}
