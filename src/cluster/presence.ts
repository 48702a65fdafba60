import { once } from 'node:events';
import { access, rename, rm, writeFile } from 'node:fs/promises';
import type { Server } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Deadline } from '../support/deadline';
import type { Directory, Ending } from './directory';
import { createPeerServer, isDead } from './peers';

/** A member's socket and `worker` slot. */
export class Presence {
  slot: number | undefined;
  private server: Server | undefined;
  private checking: Promise<void> | undefined;
  private isClosed = false;

  constructor(
    private readonly directory: Directory,
    private readonly id: string,
    private readonly save: (deadline: Deadline) => Promise<boolean>,
  ) {}

  /** Joins, or joins again if the socket or the whole directory has been deleted. */
  ensure(): Promise<void> {
    return (this.checking ??= this.check().finally(() => (this.checking = undefined)));
  }

  /** The socket's file stays, to tell the others that this member is gone. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.checking?.catch(() => undefined);
    this.server?.close();
  }

  private async check(): Promise<void> {
    const socketPath = this.directory.fileOf(this.id, 'sock');
    const isReachable =
      this.server !== undefined &&
      (await access(socketPath).then(
        () => true,
        () => false,
      ));
    if (this.isClosed) return;
    if (!isReachable) {
      this.directory.ensure();
      await this.listen(socketPath);
      this.slot = undefined;
    }
    this.slot ??= await this.claimSlot();
  }

  /**
   * Binds under another name and renames. So the socket never exists without listening, and Node,
   * which unlinks the bound name on close, leaves it behind as the proof of death.
   */
  private async listen(socketPath: string): Promise<void> {
    const path = this.directory.fileOf(this.id, 'bind');
    this.server?.close();
    this.server = undefined;
    // Without `exclusive`, a cluster worker's socket would belong to the primary and outlive it.
    const server = createPeerServer(this.save).listen({ path, exclusive: true });
    try {
      await once(server, 'listening');
      await rename(path, socketPath);
    } catch (error) {
      server.close();
      throw error;
    }
    this.server = server.on('error', () => undefined);
  }

  /** Claims the lowest free slot, then looks again: of two that raced, at least one backs off. */
  private async claimSlot(): Promise<number> {
    for (;;) {
      const taken = await this.claimsOfOthers();
      let slot = 0;
      while (taken.has(`w${slot}`)) slot++;
      const claim = this.directory.fileOf(this.id, `w${slot}`);
      await writeFile(claim, '', { mode: 0o600 });
      if (!(await this.claimsOfOthers()).has(`w${slot}`)) return slot;
      await rm(claim, { force: true });
      await sleep(Math.random() * 20);
    }
  }

  private async claimsOfOthers(): Promise<Set<Ending>> {
    const claims = new Set<Ending>();
    for (const [id, endings] of (await this.directory.list()).members) {
      if (
        id === this.id ||
        endings.has('last') ||
        (await isDead(this.directory.fileOf(id, 'sock')))
      )
        continue;
      for (const ending of endings) claims.add(ending);
    }
    return claims;
  }
}
