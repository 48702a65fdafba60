import { type AttributeValue, identityText } from './attributes';

type IdsByValue = Record<string | number, number | undefined>;

/** Codes stay small integers on every platform, which V8 stores without boxing. */
const CODE_BITS = 30;

/** The ids of the values seen under one attribute key. */
export class KeyColumn {
  /** The key that came after this one last time, which is the first guess for next time. */
  next: KeyColumn = this;
  valueCount = 0;
  /** The bits of a code that belong to this key, as masks, lowest digit first. */
  readonly bits: number[] = [];

  private integers: IdsByValue | undefined = undefined;
  private primitives: Map<unknown, number> | undefined = undefined;
  private nested: Map<string, number> | undefined = undefined;

  private constructor(
    readonly key: string,
    /** The `typeof` of the first value stored. */
    readonly type: string,
    /** An object without a prototype: V8 finds a property about twice as fast as a Map key. */
    readonly strings: IdsByValue | undefined,
  ) {}

  static of(key: string, type: string): KeyColumn {
    return new KeyColumn(key, type, Object.create(null) as IdsByValue);
  }

  /** A stand-in for a key that a view drops. It has no `strings` and stores nothing. */
  static dropped(key: string): KeyColumn {
    return new KeyColumn(key, '', undefined);
  }

  /** Knows no object, so it is safe on raw input. */
  findNonString(value: unknown): number | undefined {
    return isIndex(value) ? this.integers?.[value] : this.primitives?.get(value);
  }

  find(value: AttributeValue): number | undefined {
    if (typeof value === 'string') return this.strings![value];
    return isNested(value) ? this.nested?.get(identityText(value)) : this.findNonString(value);
  }

  set(value: AttributeValue, id: number): void {
    this.valueCount++;
    if (typeof value === 'string') this.strings![value] = id;
    else if (isIndex(value)) (this.integers ??= Object.create(null) as IdsByValue)[value] = id;
    else if (isNested(value)) (this.nested ??= new Map()).set(identityText(value), id);
    else (this.primitives ??= new Map()).set(value, id);
  }
}

function isIndex(value: unknown): value is number {
  return typeof value === 'number' && (value & 0x3fffffff) === value;
}

function isNested(value: AttributeValue): boolean {
  return typeof value === 'object' && value !== null;
}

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

  intern(key: string, value: AttributeValue): number {
    let column = this.columns.get(key);
    if (column === undefined) this.columns.set(key, (column = KeyColumn.of(key, typeof value)));
    const known = column.find(value);
    if (known !== undefined) return known;

    const id = this.keys.push(key) - 1;
    this.values.push(value);
    column.set(value, id);
    this.codes.push(this.newCode(column));
    this.mayRenderAlike ||=
      typeof value !== column.type ||
      typeof value === 'object' ||
      (typeof value === 'string' && (value === '' || !value.isWellFormed()));
    return id;
  }

  /** Ordinals start at 1, since no bit set means that the key is absent. */
  private newCode({ valueCount: ordinal, bits }: KeyColumn): number {
    if (ordinal >> bits.length !== 0) {
      if (this.bitsUsed < CODE_BITS) bits.push(1 << this.bitsUsed++);
      else this.codesAreExact = false;
    }
    if (!this.codesAreExact) return Math.floor(Math.random() * 2 ** CODE_BITS);
    let code = 0;
    for (let digit = 0; digit < bits.length; digit++)
      if ((ordinal >> digit) & 1) code |= bits[digit]!;
    return code;
  }
}
