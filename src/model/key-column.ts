import { type AttributeValue, identityText } from './attributes';

type EntriesByValue = Record<string | number, number | undefined>;

/** The values seen under one attribute key, each with the number its dictionary chose to enter. */
export class KeyColumn {
  /** The key that came after this one last time, which is the first guess for next time. */
  next: KeyColumn = this;
  /** The ids of this key's pairs, by ordinal less one. */
  readonly ids: number[] = [];
  /** The bits of a code that belong to this key, as masks, lowest digit first. */
  readonly bits: number[] = [];

  private integers: EntriesByValue | undefined = undefined;
  private primitives: Map<unknown, number> | undefined = undefined;
  private nested: Map<string, number> | undefined = undefined;

  private constructor(
    readonly key: string,
    /** The `typeof` of the first value stored. */
    readonly type: string,
    /** An object without a prototype: V8 finds a property about twice as fast as a Map key. */
    readonly strings: EntriesByValue | undefined,
  ) {}

  static of(key: string, type: string): KeyColumn {
    return new KeyColumn(key, type, Object.create(null) as EntriesByValue);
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

  set(value: AttributeValue, entry: number): void {
    if (typeof value === 'string') this.strings![value] = entry;
    else if (isIndex(value))
      (this.integers ??= Object.create(null) as EntriesByValue)[value] = entry;
    else if (isNested(value)) (this.nested ??= new Map()).set(identityText(value), entry);
    else (this.primitives ??= new Map()).set(value, entry);
  }
}

function isIndex(value: unknown): value is number {
  return typeof value === 'number' && (value & 0x3fffffff) === value;
}

function isNested(value: AttributeValue): boolean {
  return typeof value === 'object' && value !== null;
}
