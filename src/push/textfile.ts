import { rmSync } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { DEFAULT_FORMAT } from '../prometheus/formats/negotiation';
import { chunksOf, type Encoder } from '../support/chunks';
import { TimeoutError } from '../support/deadline';
import type { Delivery, Destination } from './delivery-queue';

/** node_exporter seldom runs as the job's user. */
const READABLE_BY_ALL = 0o644;

/** A file for node_exporter's textfile collector, which is only ever replaced whole. */
export class Textfile implements Destination {
  readonly subject: string;
  readonly format = DEFAULT_FORMAT;

  constructor(private readonly path: string) {
    this.subject = `writing ${path}`;
  }

  /** node_exporter would drop such a family, or show it in place of its own. */
  isTakenName(name: string): boolean {
    return /^(node|process|go|promhttp)_/.test(name);
  }

  isTakenLabel(): boolean {
    return false;
  }

  async send(encode: Encoder, { deadline }: Delivery): Promise<void> {
    // Beside the file, since only a rename within a file system is atomic, and not named *.prom.
    const draft = join(dirname(this.path), `.meterline-${Math.random().toString(36).slice(2)}.tmp`);
    const discardAtExit = (): void => {
      try {
        rmSync(draft);
      } catch {
        // It was not yet made, or is already renamed.
      }
    };
    process.on('exit', discardAtExit);
    try {
      await writeDurably(draft, chunksOf(encode));
      if (deadline.remainingMillis === 0) throw new TimeoutError();
      await rename(draft, this.path);
    } catch (error) {
      await rm(draft).catch(() => undefined);
      throw error;
    } finally {
      process.off('exit', discardAtExit);
    }
  }
}

async function writeDurably(path: string, body: AsyncIterable<Buffer>): Promise<void> {
  const file = await open(path, 'wx', READABLE_BY_ALL);
  try {
    // The umask has had its say in `open`.
    await file.chmod(READABLE_BY_ALL);
    for await (const chunk of body) await file.writeFile(chunk);
    // Some file systems report a full disk only now, and a crash must not leave an empty file.
    await file.datasync();
  } finally {
    await file.close();
  }
}
