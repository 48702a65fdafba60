import { type KeyFilter, MAX_ATTRIBUTES, type Pair } from './attributes';
import { NO_INTEGERS, withRoom } from './columns';
import { type KeyColumn, PairDictionary } from './pair-dictionary';

// Local constants, because V8 folds these into the hot loop and cannot fold imports or exports.
const MAX_PAIRS = MAX_ATTRIBUTES;
const absent = -1;
const undecided = -2;
// eslint-disable-next-line @typescript-eslint/unbound-method -- always used with `call`
const hasOwnProperty = Object.prototype.hasOwnProperty;

/** No row has these attributes. */
export const ABSENT = absent;

/** The pair ids of the set being looked up. */
const probe = new Int32Array(MAX_PAIRS);

/** Random, so that no one can prepare attribute sets that collide. */
const SEED = (Math.random() * 0x3fffffff) | 0;

/** A set's hash is the sum of its pairs' hashes, which makes key order irrelevant. */
function hashOfPair(id: number): number {
  const mixed = Math.imul(id + SEED, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
}

function hashOfSet(ids: ArrayLike<number>, count: number): number {
  let hash = 0;
  for (let i = 0; i < count; i++) hash = (hash + hashOfPair(ids[i]!)) | 0;
  return hash;
}

/**
 * Maps attribute sets to row numbers. A row is a list of pair ids, found through an open-addressed
 * hash table. Rows are only appended, so snapshots share `starts` and `members` by reference.
 */
export class SeriesIndex {
  readonly pairs = new PairDictionary();
  rowCount = 0;

  /** Row `r` has the pair ids from `members[starts[r]]` up to `members[starts[r + 1]]`. */
  starts: Int32Array = new Int32Array(2);
  members = NO_INTEGERS;

  private hashes = NO_INTEGERS;
  /** Each slot holds a row plus one, or zero. Addressed by the top bits of the hash. */
  private slots = new Int32Array(4);
  private shift = 30;

  /** The keys of the last lookup in their order, and their columns (`null` when filtered out). */
  private readonly layoutKeys: string[] = [];
  private readonly layoutColumns: (KeyColumn | null)[] = [];

  constructor(private readonly keepsKey?: KeyFilter) {}

  /**
   * The hot path: finds the row of a caller's raw attributes without allocating. Gives
   * {@link ABSENT} for a set that is certainly new, and another negative number when only
   * checking and copying the attributes can tell. Throws whatever the caller's getters throw.
   */
  find(attributes: Readonly<Record<string, unknown>>): number {
    const { layoutKeys, layoutColumns } = this;
    let position = 0;
    let count = 0;
    let hash = 0;
    // V8 compiles this exact form of loop, check and load to direct field reads for any shape.
    for (const key in attributes) {
      if (!hasOwnProperty.call(attributes, key)) continue;
      const value = attributes[key];
      if (value === undefined) continue;
      if (position >= layoutKeys.length || layoutKeys[position] !== key) {
        if (!this.rememberKey(position, key)) return undecided;
      }
      const column = layoutColumns[position++] as KeyColumn | null;
      if (column === null) continue;
      const id = column.findPrimitive(value);
      if (id === undefined) {
        return typeof value === 'string' || typeof value === 'number' ? absent : undecided;
      }
      probe[count++] = id;
      hash = (hash + hashOfPair(id)) | 0;
    }
    return this.search(probe, count, hash);
  }

  /** Finds the row of checked attributes. */
  findPairs(pairs: readonly Pair[]): number {
    let count = 0;
    for (const [key, value] of pairs) {
      const id = this.pairs.find(key, value);
      if (id === undefined) return absent;
      probe[count++] = id;
    }
    return this.findIds(probe, count);
  }

  findIds(ids: Int32Array, count: number): number {
    return this.search(ids, count, hashOfSet(ids, count));
  }

  /** Adds a row for a set that has none. */
  append(ids: ArrayLike<number>, count: number): number {
    const row = this.rowCount++;
    const start = this.starts[row]!;
    this.starts = withRoom(this.starts, row + 2);
    this.starts[row + 1] = start + count;
    this.members = withRoom(this.members, start + count);
    for (let i = 0; i < count; i++) this.members[start + i] = ids[i]!;
    this.hashes = withRoom(this.hashes, row + 1);
    this.hashes[row] = hashOfSet(ids, count);

    if (this.rowCount * 2 > this.slots.length) this.doubleSlots();
    this.place(row);
    return row;
  }

  /** Makes a row unfindable. Its number is never used again. */
  unlink(row: number): void {
    const { slots } = this;
    const mask = slots.length - 1;
    let slot = this.hashes[row]! >>> this.shift;
    while (slots[slot] !== row + 1) slot = (slot + 1) & mask;
    slots[slot] = 0;
    // Rows that had probed past this slot must be placed again.
    for (slot = (slot + 1) & mask; slots[slot] !== 0; slot = (slot + 1) & mask) {
      const displaced = slots[slot]! - 1;
      slots[slot] = 0;
      this.place(displaced);
    }
  }

  private rememberKey(position: number, key: string): boolean {
    if (position >= MAX_PAIRS) return false;
    const column = this.keepsKey?.(key) === false ? null : this.pairs.columns.get(key);
    if (column === undefined) return false;
    this.layoutKeys[position] = key;
    this.layoutColumns[position] = column;
    return true;
  }

  private search(ids: Int32Array, count: number, hash: number): number {
    const { slots, hashes } = this;
    for (let slot = hash >>> this.shift; ; slot = (slot + 1) & (slots.length - 1)) {
      const row = slots[slot]! - 1;
      if (row < 0) return absent;
      if (hashes[row] === hash && this.rowEquals(row, ids, count)) return row;
    }
  }

  private rowEquals(row: number, ids: Int32Array, count: number): boolean {
    const { members, starts } = this;
    const start = starts[row]!;
    const end = starts[row + 1]!;
    if (end - start !== count) return false;
    for (let i = 0; i < count; i++) {
      const id = ids[i];
      if (members[start + i] === id) continue;
      // The keys came in another order than when the row was made.
      let other = start;
      while (other < end && members[other] !== id) other++;
      if (other === end) return false;
    }
    return true;
  }

  private place(row: number): void {
    const { slots } = this;
    let slot = this.hashes[row]! >>> this.shift;
    while (slots[slot] !== 0) slot = (slot + 1) & (slots.length - 1);
    slots[slot] = row + 1;
  }

  private doubleSlots(): void {
    const previous = this.slots;
    this.slots = new Int32Array(previous.length * 2);
    this.shift--;
    for (const entry of previous) if (entry !== 0) this.place(entry - 1);
  }
}
