import type { AttributeValue } from '../../data/attributes';
import { sharedText } from '../../data/text';
import { NO_INTEGERS, ensureCapacity } from '../columns';
import { isPlainText, labelBytes, valueBytes } from '../label-bytes';
import { KeyColumn } from './key-column';

/** Codes stay small integers on every platform, which V8 stores without boxing. */
const CODE_BITS = 30;

/**
 * Numbers each distinct key and value pair. It only grows, so snapshots share it by reference and
 * encoders keep the bytes they made for a pair.
 *
 * Each pair also gets a code, and a set of pairs is known by the XOR of their codes, whatever their
 * order. A code encodes the value's ordinal in bits that only its key uses, so different sets have
 * different XORs. Once all bits are given out, further codes are random and the XOR is only a hash.
 */
export class PairDictionary {
  /** The key, value, code and rendered size of each pair, by id. */
  readonly keys: string[] = [];
  readonly values: AttributeValue[] = [];
  codes = NO_INTEGERS;
  sizes = NO_INTEGERS;
  readonly columns = new Map<string, KeyColumn>();

  /** True while the XOR of codes identifies a set. */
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
    return this.columns.get(key)?.find(value);
  }

  /** The code of a raw value, if that is known as it is. A dropped key adds nothing to an XOR. */
  findCode(column: KeyColumn, value: unknown): number | undefined {
    if (column.type === undefined) return 0;
    const id = column.findPrimitive(value);
    const code = id === undefined ? undefined : this.codes[id];
    column.updateCaches(value, code);
    return code;
  }

  intern(key: string, value: AttributeValue): number {
    let column = this.columns.get(key);
    if (column === undefined) {
      this.columns.set(key, (column = new KeyColumn(key, typeof value)));
      column.labelBytes = labelBytes(key, '');
    }
    return column.find(value) ?? this.append(column, value);
  }

  private append(column: KeyColumn, given: AttributeValue): number {
    const id = this.keys.length;
    // Only the copy is read, since V8 also keeps the last string that a regular expression matched.
    const value = typeof given === 'string' ? sharedText(given) : given;
    this.keys.push(column.key);
    this.values.push(value);
    column.add(id, this.values);
    if (id === this.codes.length) {
      this.codes = ensureCapacity(this.codes, id + 1);
      this.sizes = ensureCapacity(this.sizes, id + 1);
    }
    this.codes[id] = this.newCode(column);
    const isPlain = typeof value === 'string' && isPlainText(value);
    this.sizes[id] = column.labelBytes + (isPlain ? value.length : valueBytes(value));
    this.mayRenderAlike ||=
      typeof value !== column.type ||
      typeof value === 'object' ||
      (typeof value === 'string' && (value === '' || !(isPlain || value.isWellFormed())));
    return id;
  }

  /** Ordinals start at 1, since no bit set means that the key is absent. */
  private newCode(column: KeyColumn): number {
    const ordinal = column.size;
    const needsAnotherDigit = (ordinal & (ordinal - 1)) === 0;
    if (needsAnotherDigit && this.codesAreExact) {
      if (this.bitsUsed < CODE_BITS) column.bits |= 1 << this.bitsUsed++;
      else this.codesAreExact = false;
    }
    if (!this.codesAreExact) return Math.floor(Math.random() * 2 ** CODE_BITS);
    // Counts on in the key's bits: with all others set, a carry passes over them.
    return (column.lastCode = ((column.lastCode | ~column.bits) + 1) & column.bits);
  }
}
