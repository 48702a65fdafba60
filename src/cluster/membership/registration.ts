import { once } from 'node:events';
import { renameSync } from 'node:fs';
import type { Server } from 'node:net';
import type { IoRunner } from '../../support/io-task';
import { sleep } from '../../support/timers';
import { lowestFree } from '../merge/workers';
import type { Directory, Extension } from '../storage/directory';
import { remove, write } from '../storage/files';
import { readIfWhole } from '../storage/reader';
import type { MemberHeader } from '../storage/records';
import { createPeerServer, filterDead, type SaveHandler } from './peers';

/** A member's entry in the directory: its socket, and its claim on a `worker` label (its slot). */
export class MemberRegistration {
  slot: number | undefined;
  private server: Server | undefined;
  private listening: Promise<void> | undefined;
  private isClosed = false;

  constructor(
    private readonly directory: Directory,
    private readonly id: string,
    private readonly member: SaveHandler,
  ) {}

  /** Joins, or joins again if the socket, the claim or the whole directory has been deleted. */
  async ensure(run: IoRunner): Promise<void> {
    if (this.isClosed) return;
    if (this.server === undefined || !(await run(this.directory.has(this.id, 'sock')))) {
      await run(this.directory.ensure());
      if (this.isClosed) return;
      await (this.listening ??= this.listen().finally(() => (this.listening = undefined)));
    }
    if (this.slot === undefined || !(await run(this.directory.has(this.id, `w${this.slot}`))))
      this.slot = await this.claimSlot(run);
  }

  /** The socket's file stays, to tell the others that this member is gone. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.listening?.catch(() => undefined);
    this.server?.close();
  }

  /**
   * Binds under another name and renames. So the socket never exists without listening, and Node,
   * which unlinks the bound name on close, leaves it behind as the proof of death. Both calls
   * block, since Node has no other way to bind, but only just after the disk has answered.
   */
  private async listen(): Promise<void> {
    const path = this.directory.fileOf(this.id, 'bind');
    this.server?.close();
    this.server = undefined;
    // Without `exclusive`, a cluster worker's socket would belong to the primary and outlive it.
    const server = createPeerServer(this.member).listen({ path, exclusive: true });
    try {
      // Node listens at once and says so later; a crash in between would leave `bind` behind.
      if (!server.listening) await once(server, 'listening');
      renameSync(path, this.directory.fileOf(this.id, 'sock'));
    } catch (error) {
      server.close();
      throw error;
    }
    this.server = server.on('error', () => undefined);
  }

  /**
   * Claims the slot it had, or else the lowest free one, then looks again: of two that raced, at
   * least one backs off.
   */
  private async claimSlot(run: IoRunner): Promise<number> {
    for (;;) {
      const taken = await this.slotsOfOthers(this.slot === undefined, run);
      const slot = this.slot === undefined || taken.has(this.slot) ? lowestFree(taken) : this.slot;
      const claim = this.directory.fileOf(this.id, `w${slot}`);
      await run(write(claim, 'w', []));
      if (!(await this.slotsOfOthers(false, run)).has(slot)) return slot;
      await run(remove(claim));
      await sleep(Math.random() * 20);
    }
  }

  /** A newcomer also respects a slot whose claim has been deleted, which the snapshot still names. */
  private async slotsOfOthers(isNewcomer: boolean, run: IoRunner): Promise<Set<number>> {
    const others = [...(await run(this.directory.list())).members].filter(
      ([id, extensions]) => id !== this.id && !extensions.has('last'),
    );
    const dead = await filterDead(others, ([id]) => this.directory.fileOf(id, 'sock'));
    const slots = new Set<number>();
    for (const [id, extensions] of others.filter((other) => !dead.includes(other))) {
      const claims = claimsAmong(extensions);
      for (const slot of claims) slots.add(slot);
      if (claims.length > 0 || !isNewcomer) continue;
      const record = await run(readIfWhole<MemberHeader>(this.directory.fileOf(id, 'snap')));
      if (record !== undefined) slots.add(record.header.slot);
    }
    return slots;
  }
}

function claimsAmong(extensions: ReadonlySet<Extension>): number[] {
  return [...extensions].filter((one) => one.startsWith('w')).map((one) => Number(one.slice(1)));
}
