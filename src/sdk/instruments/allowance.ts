const MAX_BYTES = 32 * 1024 * 1024;

export const MAX_METERS = 10_000;
export const MAX_INSTRUMENTS = 100_000;

/** Bounds, in number and in the size of their texts, things that are never let go. */
export class Allowance {
  private bytes = MAX_BYTES;

  constructor(private count: number) {}

  /** Tells whether there was room for one more. */
  take(bytes: number): boolean {
    if (this.count === 0 || bytes > this.bytes) return false;
    this.count--;
    this.bytes -= bytes;
    return true;
  }
}
