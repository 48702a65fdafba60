import type { IoRunner, IoTask } from '../../support/io-task';
import type { Directory, Extension, Listing } from '../storage/directory';
import { statsOf } from '../storage/files';
import { readClocks, stepBetween } from '../storage/host';
import { filterDead } from './peers';

/** A live member remakes a deleted socket within seconds; one without for this long is gone. */
const ABANDONED_MILLIS = 10 * 60_000;

/** A step of the wall clock ages all files at once, until their members have touched them again. */
const NOTABLE_STEP_MILLIS = 60_000;
const SETTLING_MILLIS = 60_000;

/** Finds the dead among the other members: by a socket that refuses, or else by their files. */
export class FailureDetector {
  private clocks = readClocks();
  private distrustsFileTimesUntil = 0;

  constructor(
    private readonly directory: Directory,
    private readonly ownId: string,
  ) {}

  async findDead(run: IoRunner): Promise<Set<string>> {
    const listing = await run(this.directory.list());
    const others = [...listing.members.keys()].filter((id) => id !== this.ownId);
    const dead = await filterDead(others, (id) => this.directory.fileOf(id, 'sock'));
    return new Set([...dead, ...(await run(this.deadWithoutSocket(listing)))]);
  }

  /** Members without a socket that have saved their last snapshot, or have not saved for too long to be alive. */
  *deadWithoutSocket({ members }: Listing): IoTask<string[]> {
    const trustsFileTimes = this.trustsFileTimes();
    const ids: string[] = [];
    for (const [id, extensions] of members) {
      if (id === this.ownId || extensions.has('sock')) continue;
      if (extensions.has('last') || (trustsFileTimes && (yield* this.areOld(id, extensions))))
        ids.push(id);
    }
    return ids;
  }

  private *areOld(id: string, extensions: ReadonlySet<Extension>): IoTask<boolean> {
    for (const extension of extensions) {
      const stats = yield* statsOf(this.directory.fileOf(id, extension));
      if (stats === undefined || Date.now() - stats.mtimeMs <= ABANDONED_MILLIS) return false;
    }
    return true;
  }

  private trustsFileTimes(): boolean {
    const clocks = readClocks();
    if (stepBetween(this.clocks, clocks) > NOTABLE_STEP_MILLIS)
      this.distrustsFileTimesUntil = clocks.monotonic + SETTLING_MILLIS;
    this.clocks = clocks;
    return clocks.monotonic >= this.distrustsFileTimesUntil;
  }
}
