import type { AttributeValue } from '../data/attributes';
import { KeyColumn } from './key-column';

/** Codes stay small integers on every platform, which V8 stores without boxing. */
const CODE_BITS = 30;

/**
 * Numbers each distinct key and value pair. It only grows, so snapshots share it by reference and
 * encoders keep the bytes they made for a pair.
 *
 * Each pair also gets a code, and a set of pairs is known by the XOR of their codes, whatever their
 * order. A code spells the value's ordinal in bits that only its key uses, so different sets have
 * different XORs. Once all bits are given out, further codes are random and the XOR is only a hash.
 */
export class PairDictionary {
  /** The key, value and code of each pair, by id. */
  readonly keys: string[] = [];
  readonly values: AttributeValue[] = [];
  readonly codes: number[] = [];
  readonly columns = new Map<string, KeyColumn>();

  /**
   * True while the XOR of codes identifies a set. Until then the columns hold codes, which is all
   * that a lookup needs; afterwards they hold ids plus one.
   */
  codesAreExact = true;
  /** False while it is certain that each pair renders as its own, non-empty label value. */
  mayRenderAlike = false;

  /** How many low bits the codes use. */
  bitsUsed = 0;

  /** Adds a pair that cannot be looked up: for series that are only ever read row by row. */
  appendUnindexed(key: string, value: AttributeValue): void {
    this.keys.push(key);
    this.values.push(value);
    this.mayRenderAlike = true;
  }

  find(key: string, value: AttributeValue): number | undefined {
    const column = this.columns.get(key);
    return column && this.idIn(column, value);
  }

  intern(key: string, value: AttributeValue): number {
    let column = this.columns.get(key);
    if (column === undefined) this.columns.set(key, (column = new KeyColumn(key, typeof value)));
    const known = this.idIn(column, value);
    if (known !== undefined) return known;

    const id = this.keys.length;
    const code = this.newCode(column, id);
    this.keys.push(key);
    this.values.push(value);
    column.set(value, this.codesAreExact ? code : id + 1);
    this.codes.push(code);
    this.mayRenderAlike ||=
      typeof value !== column.type ||
      typeof value === 'object' ||
      (typeof value === 'string' && (value === '' || !value.isWellFormed()));
    return id;
  }

  private idIn(column: KeyColumn, value: AttributeValue): number | undefined {
    const entry = column.find(value);
    if (entry === undefined) return undefined;
    if (!this.codesAreExact) return entry - 1;
    const { bits, ids } = column;
    let ordinal = 0;
    for (let digit = 0; digit < bits.length; digit++)
      if (entry & bits[digit]!) ordinal |= 1 << digit;
    return ids[ordinal - 1];
  }

  /** Ordinals start at 1, since no bit set means that the key is absent. */
  private newCode({ bits, ids }: KeyColumn, id: number): number {
    if (this.codesAreExact && (ids.length + 1) >> bits.length !== 0) {
      if (this.bitsUsed < CODE_BITS) bits.push(1 << this.bitsUsed++);
      else this.giveUpExactCodes();
    }
    if (!this.codesAreExact) return Math.floor(Math.random() * 2 ** CODE_BITS);
    const ordinal = ids.push(id);
    let code = 0;
    for (let digit = 0; digit < bits.length; digit++)
      if ((ordinal >> digit) & 1) code |= bits[digit]!;
    return code;
  }

  private giveUpExactCodes(): void {
    this.codesAreExact = false;
    for (const column of this.columns.values()) {
      for (const id of column.ids.splice(0)) column.set(this.values[id] as AttributeValue, id + 1);
    }
  }
}
