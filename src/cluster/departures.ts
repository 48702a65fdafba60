import { lstatSync } from 'node:fs';
import type { Directory, Ending, Listing } from './directory';
import { readClocks, stepBetween } from './host';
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

  async findAll(): Promise<Set<string>> {
    const listing = this.directory.list();
    const others = [...listing.members.keys()].filter((id) => id !== this.ownId);
    const dead = await refusing(others, (id) => this.directory.fileOf(id, 'sock'));
    return new Set([...dead, ...this.abandoned(listing)]);
  }

  /** Members without a socket that have said goodbye, or have not saved for too long to be alive. */
  abandoned({ members }: Listing): string[] {
    const trustsAges = this.trustsAges();
    const isOld = (id: string, ending: Ending): boolean => {
      const stats = lstatSync(this.directory.fileOf(id, ending), { throwIfNoEntry: false });
      return stats !== undefined && Date.now() - stats.mtimeMs > ABANDONED_MILLIS;
    };
    return [...members]
      .filter(([id, endings]) => id !== this.ownId && !endings.has('sock'))
      .filter(
        ([id, endings]) =>
          endings.has('last') || (trustsAges && [...endings].every((one) => isOld(id, one))),
      )
      .map(([id]) => id);
  }

  private trustsAges(): boolean {
    const clocks = readClocks();
    if (stepBetween(this.clocks, clocks) > NOTABLE_STEP_MILLIS)
      this.distrustsAgesUntil = clocks.monotonic + SETTLING_MILLIS;
    this.clocks = clocks;
    return clocks.monotonic >= this.distrustsAgesUntil;
  }
}
