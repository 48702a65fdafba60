import { type AttributeValue, identityText } from './attributes';

type IdsByValue = Record<string | number, number | undefined>;

/** The ids of the values seen under one attribute key. */
export class KeyColumn {
  // Objects without a prototype, not Maps: V8 finds a property about twice as fast as a Map key.
  private readonly strings = Object.create(null) as IdsByValue;
  private integers: IdsByValue | undefined = undefined;
  private primitives: Map<unknown, number> | undefined = undefined;
  private nested: Map<string, number> | undefined = undefined;

  /** The `typeof` of the first value stored. */
  constructor(readonly type: string) {}

  /** Finds a primitive value without allocating. Knows no object, so it is safe on raw input. */
  findPrimitive(value: unknown): number | undefined {
    if (typeof value === 'string') return this.strings[value];
    if (isIndex(value)) return this.integers?.[value];
    return this.primitives?.get(value);
  }

  find(value: AttributeValue): number | undefined {
    return isNested(value) ? this.nested?.get(identityText(value)) : this.findPrimitive(value);
  }

  set(value: AttributeValue, id: number): void {
    if (typeof value === 'string') this.strings[value] = id;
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
 */
export class PairDictionary {
  /** The key and the value of each pair, by id. */
  readonly keys: string[] = [];
  readonly values: AttributeValue[] = [];
  readonly columns = new Map<string, KeyColumn>();

  /** False while it is certain that each pair renders as its own, non-empty label value. */
  mayRenderAlike = false;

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
    if (column === undefined) this.columns.set(key, (column = new KeyColumn(typeof value)));
    const known = column.find(value);
    if (known !== undefined) return known;

    const id = this.keys.push(key) - 1;
    this.values.push(value);
    column.set(value, id);
    this.mayRenderAlike ||=
      typeof value !== column.type ||
      typeof value === 'object' ||
      (typeof value === 'string' && (value === '' || !value.isWellFormed()));
    return id;
  }
}
