import { hashOf } from '../../data/text';

/**
 * Finds the ids of strings that lie in another array. It takes a quarter of a Map's memory and
 * hashes strings of any length, but does so anew for each lookup.
 */
export class StringTable {
  /** Two numbers per slot: a string's hash, and its id plus one, or zero. */
  private slots = new Int32Array(16);
  private size = 0;
  private longest = 0;
  /** The string last found, as it is stored: the caller's may be cut from a long one, and hold it. */
  private lastText = '';
  private lastId: number | undefined = undefined;

  constructor(private readonly stringsById: readonly unknown[]) {}

  find(text: string): number | undefined {
    if (text.length > this.longest) return undefined;
    if (this.lastId !== undefined && text === this.lastText) return this.lastId;
    const { slots } = this;
    const mask = slots.length - 2;
    const hash = hashOf(text);
    for (let at = hash & mask; slots[at + 1] !== 0; at = (at + 2) & mask) {
      const id = slots[at + 1]! - 1;
      if (slots[at] !== hash || this.stringsById[id] !== text) continue;
      this.lastText = this.stringsById[id];
      return (this.lastId = id);
    }
    return undefined;
  }

  add(text: string, id: number): void {
    this.longest = Math.max(this.longest, text.length);
    const previous = this.slots;
    // At most three quarters of the slots are taken.
    if (++this.size * 8 > previous.length * 3) {
      this.slots = new Int32Array(previous.length * 2);
      for (let at = 0; at < previous.length; at += 2)
        if (previous[at + 1] !== 0) this.place(previous[at]!, previous[at + 1]!);
    }
    this.place(hashOf(text), id + 1);
  }

  private place(hash: number, entry: number): void {
    const { slots } = this;
    const mask = slots.length - 2;
    let at = hash & mask;
    while (slots[at + 1] !== 0) at = (at + 2) & mask;
    slots[at] = hash;
    slots[at + 1] = entry;
  }
}
