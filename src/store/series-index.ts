import { type KeyFilter, MAX_ATTRIBUTES, type Pair } from '../data/attributes';
import { NO_INTEGERS, withRoom } from './columns';
import { KeyColumn } from './key-column';
import { PairDictionary } from './pair-dictionary';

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

/** Too odd for a real key, which the first lookup would otherwise take for a dropped one. */
const NO_KEY = '\0no key yet\0';

const FIBONACCI_MULTIPLIER = -0x61c88647;

/** A collision costs a mispredicted branch, so a table is kept sparse while that is cheap. */
const SPARSE_SLOTS = 16_384;

/** A string or number is stored as it is, so one that is not known makes the set a new one. */
function resultOfUnknown(value: unknown): number {
  return typeof value === 'string' || typeof value === 'number' ? absent : undecided;
}

/**
 * Maps attribute sets to row numbers, through an open-addressed table of the sets' codes (see
 * {@link PairDictionary}). Rows are only appended, so snapshots share `starts` and `members`.
 */
export class SeriesIndex {
  readonly pairs = new PairDictionary();
  rowCount = 0;

  /** Row `r` has the pair ids from `members[starts[r]]` up to `members[starts[r + 1]]`. */
  starts: Int32Array = new Int32Array(2);
  members = NO_INTEGERS;

  private rowCodes = NO_INTEGERS;
  /** Each slot holds a row plus one, or zero. */
  private slots = new Int32Array(8);
  private shift = 29;
  private multiplier = 1 << this.shift;

  /** Its `next` is the first key of the last lookup. */
  private readonly start = new KeyColumn(NO_KEY, undefined);
  private droppedColumns: Map<string, KeyColumn> | undefined = undefined;

  constructor(private readonly keepsKey?: KeyFilter) {}

  /**
   * The hot path: finds the row of a caller's raw attributes without allocating. Gives
   * {@link ABSENT} for a set that is certainly new, and another negative number when only
   * checking and copying the attributes can tell. Throws whatever the caller's getters throw.
   */
  find(attributes: Readonly<Record<string, unknown>> | undefined): number {
    const { codesAreExact } = this.pairs;
    let previous = this.start;
    let count = 0;
    let code = 0;
    // V8 compiles this exact form of loop, check and load to direct field reads for any shape.
    for (const key in attributes) {
      if (!hasOwnProperty.call(attributes, key)) continue;
      const value = attributes[key];
      if (value === undefined) continue;
      const column: KeyColumn | undefined =
        previous.next.key === key ? previous.next : this.link(previous, key);
      if (column === undefined) return undecided;
      previous = column;
      const { strings } = column;
      const entry =
        typeof value === 'string' && strings !== undefined
          ? strings[value]
          : column.findOther(value);
      if (entry === undefined) return resultOfUnknown(value);
      // A dropped key's entry is 0. Comparing with a literal spares V8 the general test of truth.
      if (codesAreExact === true) code ^= entry;
      else if (entry > 0) probe[count++] = entry - 1;
    }
    return codesAreExact === true ? this.searchExact(code) : this.findIds(probe, count);
  }

  /** Finds the row of checked attributes. */
  findPairs(pairs: readonly Pair[]): number {
    let count = 0;
    for (const pair of pairs) {
      const id = this.pairs.find(pair[0], pair[1]);
      if (id === undefined) return absent;
      probe[count++] = id;
    }
    return this.findIds(probe, count);
  }

  findIds(ids: Int32Array, count: number): number {
    const code = this.codeOf(ids, count);
    return this.pairs.codesAreExact ? this.searchExact(code) : this.search(code, ids, count);
  }

  /** Makes room for rows that are known to be coming, in an index that has none yet. */
  reserve(rows: number, members: number): void {
    this.starts = withRoom(this.starts, rows + 1);
    this.members = withRoom(this.members, members);
    this.rowCodes = withRoom(this.rowCodes, rows);
    this.fitSlots(rows);
  }

  /** Adds a row for a set that has none. */
  append(ids: Int32Array, count: number): number {
    const row = this.rowCount++;
    const start = this.starts[row]!;
    this.starts = withRoom(this.starts, row + 2);
    this.starts[row + 1] = start + count;
    this.members = withRoom(this.members, start + count);
    for (let i = 0; i < count; i++) this.members[start + i] = ids[i]!;
    this.rowCodes = withRoom(this.rowCodes, row + 1);
    this.rowCodes[row] = this.codeOf(ids, count);

    this.fitSlots(this.rowCount);
    this.place(row);
    return row;
  }

  /** Makes a row unfindable. Its number is never used again. */
  unlink(row: number): void {
    const { slots } = this;
    const mask = slots.length - 1;
    let slot = this.slotOf(this.rowCodes[row]!);
    while (slots[slot] !== row + 1) slot = (slot + 1) & mask;
    slots[slot] = 0;
    if (this.multiplier !== FIBONACCI_MULTIPLIER) return;
    // Rows that had probed past this slot must be placed again.
    for (slot = (slot + 1) & mask; slots[slot] !== 0; slot = (slot + 1) & mask) {
      const displaced = slots[slot]! - 1;
      slots[slot] = 0;
      this.place(displaced);
    }
  }

  private link(previous: KeyColumn, key: string): KeyColumn | undefined {
    const column = this.columnOf(key);
    if (column !== undefined) previous.next = column;
    return column;
  }

  private columnOf(key: string): KeyColumn | undefined {
    const column = this.pairs.columns.get(key) ?? this.droppedColumns?.get(key);
    if (column !== undefined || this.keepsKey?.(key) !== false) return column;
    const dropped = (this.droppedColumns ??= new Map<string, KeyColumn>());
    if (dropped.size === MAX_PAIRS) {
      // Dropped keys may be endless. Cutting their links lets them be collected.
      for (const old of dropped.values()) old.next = old;
      dropped.clear();
    }
    return dropped.set(key, new KeyColumn(key, undefined)).get(key);
  }

  private codeOf(ids: Int32Array, count: number): number {
    const { codes } = this.pairs;
    let code = 0;
    for (let i = 0; i < count; i++) code ^= codes[ids[i]!]!;
    return code;
  }

  private searchExact(code: number): number {
    const { slots, rowCodes } = this;
    for (let slot = this.slotOf(code); ; slot = (slot + 1) & (slots.length - 1)) {
      const row = slots[slot]! - 1;
      if (row === absent || rowCodes[row] === code) return row;
    }
  }

  private search(code: number, ids: Int32Array, count: number): number {
    const { slots, rowCodes } = this;
    for (let slot = this.slotOf(code); ; slot = (slot + 1) & (slots.length - 1)) {
      const row = slots[slot]! - 1;
      if (row === absent || (rowCodes[row] === code && this.rowEquals(row, ids, count))) return row;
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
    let slot = this.slotOf(this.rowCodes[row]!);
    while (slots[slot] !== 0) slot = (slot + 1) & (slots.length - 1);
    slots[slot] = row + 1;
  }

  /** The last step tells V8 that the result is a small integer. */
  private slotOf(code: number): number {
    return (Math.imul(code, this.multiplier) >>> this.shift) | 0;
  }

  private fitSlots(rows: number): void {
    const previous = this.slots;
    const wanted = Math.max(rows * 2, Math.min(rows * 8, SPARSE_SLOTS));
    const shift = wanted > previous.length ? Math.clz32(wanted - 1) : this.shift;
    // With a slot for every possible code, the code itself is the slot and nothing collides.
    const multiplier = this.pairs.bitsUsed <= 32 - shift ? 1 << shift : FIBONACCI_MULTIPLIER;
    if (shift === this.shift && multiplier === this.multiplier) return;

    this.shift = shift;
    this.multiplier = multiplier;
    this.slots = new Int32Array(1 << (32 - shift));
    for (let slot = 0; slot < previous.length; slot++)
      if (previous[slot] !== 0) this.place(previous[slot]! - 1);
  }
}
