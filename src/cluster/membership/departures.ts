import type { IoRunner, IoTask } from '../../support/io-task';
import type { Directory, Ending, Listing } from '../storage/directory';
import { statsOf } from '../storage/files';
import { readClocks, stepBetween } from '../storage/host';
import { refusing } from './peers';

/** A live member remakes a deleted socket within seconds; one without for this long is gone. */
const ABANDONED_MILLIS = 10 * 60_000;

/** A step of the wall clock ages all files at once, until their members have touched them again. */
const NOTABLE_STEP_MILLIS = 60_000;
const SETTLING_MILLIS = 60_000;

/** Tells which of the other members are gone for good. */
export class Departures {
  private clocks = readClocks();
  private distrustsAgesUntil = 0;

  constructor(
    private readonly directory: Directory,
    private readonly ownId: string,
  ) {}

  async findAll(run: IoRunner): Promise<Set<string>> {
    const listing = await run(this.directory.list());
    const others = [...listing.members.keys()].filter((id) => id !== this.ownId);
    const dead = await refusing(others, (id) => this.directory.fileOf(id, 'sock'));
    return new Set([...dead, ...(await run(this.abandoned(listing)))]);
  }

  /** Members without a socket that have said goodbye, or have not saved for too long to be alive. */
  *abandoned({ members }: Listing): IoTask<string[]> {
    const trustsAges = this.trustsAges();
    const ids: string[] = [];
    for (const [id, endings] of members) {
      if (id === this.ownId || endings.has('sock')) continue;
      if (endings.has('last') || (trustsAges && (yield* this.areOld(id, endings)))) ids.push(id);
    }
    return ids;
  }

  private *areOld(id: string, endings: ReadonlySet<Ending>): IoTask<boolean> {
    for (const ending of endings) {
      const stats = yield* statsOf(this.directory.fileOf(id, ending));
      if (stats === undefined || Date.now() - stats.mtimeMs <= ABANDONED_MILLIS) return false;
    }
    return true;
  }

  private trustsAges(): boolean {
    const clocks = readClocks();
    if (stepBetween(this.clocks, clocks) > NOTABLE_STEP_MILLIS)
      this.distrustsAgesUntil = clocks.monotonic + SETTLING_MILLIS;
    this.clocks = clocks;
    return clocks.monotonic >= this.distrustsAgesUntil;
  }
}
