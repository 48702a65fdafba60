import { renameSync, writeFileSync } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import type { MetricSnapshot, Snapshot } from '../store/snapshot';
import { runNow, type Task } from '../support/task';
import { checkedPairs } from '../prometheus/labels';
import type { Collected } from '../sdk/collection/collector';
import { Serial } from '../support/serial';
import { encode, textPairs } from './codec';
import type { Directory } from './directory';
import { type Encode, fileBytes, fileChunks } from './frames';
import type { MemberHeader, Origin, StoredMetric } from './records';

/** Writes one member's snapshots: each whole or not at all, and never an older over a newer. */
export class Saver {
  /** What the producers gave last. Saves between scrapes do not ask them again. */
  private fromProducers: Pick<Collected, 'startedAt' | 'produced'> = { startedAt: 0, produced: [] };
  /** The newest snapshot that waits for its turn. It is written in place of older ones. */
  private waiting: Snapshot | undefined;

  private readonly startedAt = Date.now();
  private readonly writes = new Serial();
  private savedSequence = 0;
  private hasLeft = false;

  constructor(
    private readonly directory: Directory,
    private readonly id: string,
    private readonly health: () => Task<MetricSnapshot[]>,
  ) {}

  /** A slow collection may end after a later one, and must not bring older values back. */
  noteProduced({ startedAt, produced }: Collected): void {
    if (startedAt > this.fromProducers.startedAt) this.fromProducers = { startedAt, produced };
  }

  /** After `last` nothing is written again: it would bring an archived member back. */
  save(offered: Snapshot, slot: number, ending: 'snap' | 'last'): Promise<void> {
    if (offered.sequence > (this.waiting?.sequence ?? 0)) this.waiting = offered;
    return this.writes.run(async () => {
      const snapshot = this.waiting ?? offered;
      this.waiting = undefined;
      if (this.hasLeft || (ending === 'snap' && snapshot.sequence <= this.savedSequence)) return;
      const draft = this.directory.fileOf(this.id, 'tmp');
      try {
        await writeFile(draft, fileChunks(this.encoder(snapshot, slot)), { mode: 0o600 });
        await rename(draft, this.directory.fileOf(this.id, ending));
      } catch (error) {
        await rm(draft, { force: true });
        throw error;
      }
      this.savedSequence = snapshot.sequence;
      this.hasLeft = ending === 'last';
    });
  }

  saveLastNow(snapshot: Snapshot, slot: number): void {
    if (this.hasLeft) return;
    this.hasLeft = true;
    const draft = this.directory.fileOf(this.id, 'exit');
    writeFileSync(draft, fileBytes(this.encoder(snapshot, slot)), { mode: 0o600 });
    renameSync(draft, this.directory.fileOf(this.id, 'last'));
  }

  /** Ends saving for good, once any write under way is done. */
  close(): Promise<void> {
    return this.writes.run(() => Promise.resolve(void (this.hasLeft = true)));
  }

  private encoder(snapshot: Snapshot, slot: number): Encode {
    const from = (origin: Origin, metrics: readonly MetricSnapshot[]): StoredMetric[] =>
      metrics.filter(({ info }) => !info.isRepeat).map((metric) => ({ ...metric, origin }));
    const header: MemberHeader = {
      startedAt: this.startedAt,
      slot,
      resource: textPairs(checkedPairs(snapshot.resource.attributes)),
    };
    const metrics = [
      ...from('instrument', snapshot.metrics),
      ...from('producer', this.fromProducers.produced),
      ...from('health', runNow(this.health())),
    ];
    return (frames) => encode(frames, { header, metrics });
  }
}
