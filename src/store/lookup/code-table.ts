import { NO_INTEGERS } from '../columns';

const FIBONACCI_MULTIPLIER = -0x61c88647;

/** A collision costs a mispredicted branch, so a table is kept sparse while that is cheap. */
const SPARSE_SLOTS = 16_384;

const MIN_SLOTS = 16;

/** In `rowCodes`, where no code is negative. */
const UNLINKED = -1;

/** A shared starting point, which is replaced before it would be written. */
const NO_SLOTS = new Int32Array(2);

/** Finds rows by their codes, with open addressing. A base class, to spare each lookup a step. */
export class CodeTable {
  rowCount = 0;

  protected rowCodes = NO_INTEGERS;
  /** Each slot holds a row plus one, or zero. */
  protected slots = NO_SLOTS;
  private shift = 31;
  private multiplier = FIBONACCI_MULTIPLIER;

  /** Makes a row unfindable. Its number is never used again. */
  unlink(row: number): void {
    const { slots } = this;
    let slot = this.slotOf(this.rowCodes[row]!);
    while (slots[slot] !== row + 1) slot = this.slotAfter(slot);
    slots[slot] = 0;
    this.rowCodes[row] = UNLINKED;
    if (this.multiplier !== FIBONACCI_MULTIPLIER) return;
    // Rows that had probed past this slot must be placed again.
    for (slot = this.slotAfter(slot); slots[slot] !== 0; slot = this.slotAfter(slot)) {
      const displaced = slots[slot]! - 1;
      slots[slot] = 0;
      this.place(displaced);
    }
  }

  /** The first row with this code, or -1. Small, for V8 to inline; probing is apart. */
  protected searchExact(code: number): number {
    const row = this.slots[(Math.imul(code, this.multiplier) >>> this.shift) | 0]! - 1;
    return row < 0 || this.rowCodes[row] === code ? row : this.searchAfterCollision(code);
  }

  private searchAfterCollision(code: number): number {
    for (let slot = this.slotOf(code); ; slot = this.slotAfter(slot)) {
      const row = this.slots[slot]! - 1;
      if (row < 0 || this.rowCodes[row] === code) return row;
    }
  }

  protected place(row: number): void {
    const { slots } = this;
    let slot = this.slotOf(this.rowCodes[row]!);
    while (slots[slot] !== 0) slot = this.slotAfter(slot);
    slots[slot] = row + 1;
  }

  /** The last step tells V8 that the result is a small integer. */
  protected slotOf(code: number): number {
    return (Math.imul(code, this.multiplier) >>> this.shift) | 0;
  }

  protected slotAfter(slot: number): number {
    return (slot + 1) & (this.slots.length - 1);
  }

  /** Returns whether it has placed every row anew. */
  protected fitSlots(rows: number, bitsUsed: number): boolean {
    const wanted = Math.max(rows * 2, Math.min(rows * 8, SPARSE_SLOTS, 1 << bitsUsed));
    const shift =
      wanted > this.slots.length || this.slots === NO_SLOTS
        ? Math.clz32(Math.max(wanted, MIN_SLOTS) - 1)
        : this.shift;
    // With a slot for every possible code, the code itself is the slot and nothing collides.
    const multiplier = bitsUsed <= 32 - shift ? 1 << shift : FIBONACCI_MULTIPLIER;
    if (shift === this.shift && multiplier === this.multiplier) return false;

    this.shift = shift;
    this.multiplier = multiplier;
    this.slots = new Int32Array(1 << (32 - shift));
    for (let row = 0; row < this.rowCount; row++)
      if (this.rowCodes[row] !== UNLINKED) this.place(row);
    return true;
  }
}
