import { type Attributes, type KeyFilter, MAX_ATTRIBUTES, type Pair } from '../../data/attributes';
import { isAttributeObject } from '../../data/copy-attributes';
import { NO_INTEGERS, ensureCapacity } from '../columns';
import { CodeTable } from './code-table';
import { KeyColumn } from './key-column';
import { PairDictionary } from './pair-dictionary';

// eslint-disable-next-line @typescript-eslint/unbound-method -- always used with `call`
const hasOwnProperty = Object.prototype.hasOwnProperty;

/** No row has these attributes. */
export const ABSENT = -1;
/** Only checking and copying the attributes can tell. */
export const UNDECIDED = -2;
/** So far past the limit of attributes that listing them again would be a stall of its own. */
export const TOO_MANY = -3;

// A lookup keeps its misses in one number: a count, and in the lowest bit a flag.
const CERTAINLY_NEW = 1;
const ONE_MISS = 2;
const MAX_MISSES = 8 * MAX_ATTRIBUTES * ONE_MISS;

/** Dropped keys may be endless, so only the first few, if short, get a column. */
const MAX_DROPPED_KEYS = 128;
const MAX_DROPPED_KEY_LENGTH = 256;

/** A shared starting point, which is replaced before it would be written. */
const NO_STARTS = new Int32Array(1);

/** The pair ids of a checked set, for as long as no foreign code runs. */
let checkedIds = NO_INTEGERS;
/** The array for the pair ids of raw attributes, while no lookup is using it. */
let spareIds: Int32Array | undefined;

/** Too odd for a real key, which the first lookup would otherwise take for a dropped one. */
const NO_KEY = '\0no key yet\0';

/** Stands in for any key that is kept but has no column yet. It is never linked to another. */
const UNKNOWN_KEY = new KeyColumn(NO_KEY, 'unknown');

/**
 * Maps attribute sets to row numbers, through the sets' codes (see
 * {@link PairDictionary}). Rows are only appended, so snapshots share `starts` and `pairIds`.
 */
export class SeriesIndex extends CodeTable {
  readonly pairs = new PairDictionary();

  /** Row `r` has the pair ids from `pairIds[starts[r]]` up to `pairIds[starts[r + 1]]`. */
  starts: Int32Array = NO_STARTS;
  pairIds = NO_INTEGERS;

  /** The row that has no attributes, which is found without a search. */
  private bareRow = ABSENT;

  /** Its `next` is the first key of the last lookup. It also stands in for any dropped key. */
  private readonly start = new KeyColumn(NO_KEY, undefined);
  private droppedColumns: Map<string, KeyColumn> | undefined = undefined;

  constructor(private readonly keepsKey?: KeyFilter) {
    super();
  }

  /**
   * The hot path: finds the row of a caller's raw attributes without allocating, or returns
   * one of the negative numbers above. Never throws.
   */
  find(attributes: unknown): number {
    if (attributes === undefined) return this.bareRow;
    if (typeof attributes !== 'object') return UNDECIDED;
    try {
      // Comparing with a literal spares V8 the general test of truth.
      return this.pairs.codesAreExact === true
        ? this.findByCodes(attributes as Attributes)
        : this.findByIds(attributes as Attributes);
    } catch {
      return UNDECIDED;
    }
  }

  /** Finds the row of checked attributes. */
  findPairs(pairs: readonly Pair[]): number {
    checkedIds = ensureCapacity(checkedIds, pairs.length);
    for (let i = 0; i < pairs.length; i++) {
      const id = this.pairs.find(pairs[i]![0], pairs[i]![1]);
      if (id === undefined) return ABSENT;
      checkedIds[i] = id;
    }
    return this.findIds(checkedIds, pairs.length);
  }

  /** Returns the ids of checked attributes, in an array that the next lookup overwrites. */
  internPairs(pairs: readonly Pair[]): Int32Array {
    checkedIds = ensureCapacity(checkedIds, pairs.length);
    for (let i = 0; i < pairs.length; i++)
      checkedIds[i] = this.pairs.intern(pairs[i]![0], pairs[i]![1]);
    return checkedIds;
  }

  /** The size of a row's labels in a text scrape. */
  bytesOfRow(row: number): number {
    const { starts, pairIds, pairs } = this;
    let bytes = 0;
    for (let at = starts[row]!; at < starts[row + 1]!; at++) bytes += pairs.sizes[pairIds[at]!]!;
    return bytes;
  }

  findIds(ids: Int32Array, count: number): number {
    const code = this.codeOf(ids, count);
    return this.pairs.codesAreExact ? this.searchExact(code) : this.search(code, ids, count);
  }

  /** Allocates for rows that are known to be coming, in an index that has none yet. */
  reserve(rows: number, pairIds: number): void {
    this.reserveRows(rows);
    this.pairIds = ensureCapacity(this.pairIds, pairIds);
    this.fitSlots(rows, 0);
  }

  /** Adds a row for a set that has none. */
  append(ids: Int32Array, count: number): number {
    const row = this.rowCount++;
    const start = this.starts[row]!;
    if (row >= this.rowCodes.length) this.reserveRows(row + 1);
    if (start + count > this.pairIds.length)
      this.pairIds = ensureCapacity(this.pairIds, start + count);
    this.starts[row + 1] = start + count;
    for (let i = 0; i < count; i++) this.pairIds[start + i] = ids[i]!;

    if (count === 0) this.bareRow = row;
    this.rowCodes[row] = this.codeOf(ids, count);
    if (!this.fitSlots(this.rowCount, this.pairs.bitsUsed)) this.place(row);
    return row;
  }

  override unlink(row: number): void {
    super.unlink(row);
    if (row === this.bareRow) this.bareRow = ABSENT;
  }

  /** V8 inlines only so many bytes into a caller, so whatever is rare happens elsewhere. */
  private findByCodes(attributes: Attributes): number {
    let column = this.start;
    let setCode = 0;
    let misses = 0;
    // V8 compiles this exact form of loop, check and load to direct field reads for any shape.
    for (const key in attributes) {
      if (!hasOwnProperty.call(attributes, key)) continue;
      const value = attributes[key];
      if (value === undefined) continue;
      column = column.next.key === key ? column.next : this.link(column, key);
      const { stringCodes } = column;
      let code: number | undefined;
      if (typeof value === 'string' && stringCodes !== undefined) code = stringCodes[value];
      else if (typeof value === 'number') code = column.numberCodes?.[value];
      if (code === undefined) code = this.pairs.findCode(column, value);
      if (code !== undefined) setCode ^= code;
      else if ((misses = withMiss(misses, column, value)) > MAX_MISSES) break;
    }
    // A getter may have recorded, and so used up the exact codes.
    return misses === 0 && setCode !== 0 && this.pairs.codesAreExact === true
      ? this.searchExact(setCode)
      : this.findBare(attributes, misses);
  }

  /** Ends a lookup that has no code to search for. A Map lists no keys either, but is a mistake. */
  private findBare(attributes: Attributes, misses: number): number {
    return misses === 0 && this.pairs.codesAreExact === true && isAttributeObject(attributes)
      ? this.bareRow
      : resultOf(misses);
  }

  /** For when codes are only hashes, and a row's pairs must be compared too. */
  private findByIds(attributes: Attributes): number {
    // A getter that records meanwhile gets an array of its own. After a throw, this one is garbage.
    const ids = spareIds ?? new Int32Array(MAX_ATTRIBUTES);
    spareIds = undefined;
    let column = this.start;
    let count = 0;
    let misses = 0;
    for (const key in attributes) {
      if (!hasOwnProperty.call(attributes, key)) continue;
      const value = attributes[key];
      if (value === undefined) continue;
      column = column.next.key === key ? column.next : this.link(column, key);
      if (column.type === undefined) continue;
      const id = column.findPrimitive(value);
      if (id !== undefined) ids[count++] = id;
      else if ((misses = withMiss(misses, column, value)) > MAX_MISSES) break;
    }
    spareIds = ids;
    if (misses !== 0 || count > MAX_ATTRIBUTES) return resultOf(misses);
    return count === 0 && !isAttributeObject(attributes) ? UNDECIDED : this.findIds(ids, count);
  }

  private link(previous: KeyColumn, key: string): KeyColumn {
    const column = this.columnOf(key);
    if (column !== UNKNOWN_KEY && previous !== UNKNOWN_KEY) previous.next = column;
    return column;
  }

  private columnOf(key: string): KeyColumn {
    // An array has this key too, and only checking tells it from an object.
    if (key === '0') return UNKNOWN_KEY;
    const column = this.pairs.columns.get(key) ?? this.droppedColumns?.get(key);
    if (column !== undefined || this.keepsKey?.(key) !== false) return column ?? UNKNOWN_KEY;
    const dropped = (this.droppedColumns ??= new Map<string, KeyColumn>());
    if (dropped.size === MAX_DROPPED_KEYS || key.length > MAX_DROPPED_KEY_LENGTH) return this.start;
    return dropped.set(key, new KeyColumn(key, undefined)).get(key)!;
  }

  private reserveRows(rows: number): void {
    this.rowCodes = ensureCapacity(this.rowCodes, rows);
    this.starts = ensureCapacity(this.starts, this.rowCodes.length + 1);
  }

  private codeOf(ids: Int32Array, count: number): number {
    const { codes } = this.pairs;
    let code = 0;
    for (let i = 0; i < count; i++) code ^= codes[ids[i]!]!;
    return code;
  }

  private search(code: number, ids: Int32Array, count: number): number {
    for (let slot = this.slotOf(code); ; slot = this.slotAfter(slot)) {
      const row = this.slots[slot]! - 1;
      if (row === ABSENT || (this.rowCodes[row] === code && this.rowEquals(row, ids, count)))
        return row;
    }
  }

  private rowEquals(row: number, ids: Int32Array, count: number): boolean {
    const { pairIds, starts } = this;
    const start = starts[row]!;
    const end = starts[row + 1]!;
    if (end - start !== count) return false;
    for (let i = 0; i < count; i++) {
      const id = ids[i];
      if (pairIds[start + i] === id) continue;
      // The keys came in another order than when the row was made.
      let other = start;
      while (other < end && pairIds[other] !== id) other++;
      if (other === end) return false;
    }
    return true;
  }
}

function withMiss(misses: number, column: KeyColumn, value: unknown): number {
  const isStoredAsItIs = typeof value === 'string' || typeof value === 'number';
  return (misses + ONE_MISS) | (isStoredAsItIs && column !== UNKNOWN_KEY ? CERTAINLY_NEW : 0);
}

function resultOf(misses: number): number {
  if (misses > MAX_MISSES) return TOO_MANY;
  return misses & CERTAINLY_NEW ? ABSENT : UNDECIDED;
}
