import { type AttributeValue, identityText } from '../data/attributes';

type EntriesByValue = Record<string | number, number | undefined>;

/** The entry of every value under a key that a view drops. No stored value has it. */
const NO_ENTRY = 0;

/** Past this many strings a key is likely to get ever new ones, which a Map handles better. */
const MAX_PROPERTIES = 512;

/** The values seen under one attribute key, each with the number its dictionary chose to enter. */
export class KeyColumn {
  /** The key that came after this one last time, which is the first guess for next time. */
  next: KeyColumn = this;
  /** The ids of this key's pairs, by ordinal less one. */
  readonly ids: number[] = [];
  /** The bits of a code that belong to this key, as masks, lowest digit first. */
  readonly bits: number[] = [];

  /**
   * The string values while they are few. V8 finds a property twice as fast as a Map key, but is
   * several times slower to add one or to find one missing.
   */
  strings: EntriesByValue | undefined;

  private stringCount = 0;
  private integers: EntriesByValue | undefined = undefined;
  private others: Map<unknown, number> | undefined = undefined;
  private nested: Map<string, number> | undefined = undefined;

  /** `type` is the `typeof` of the first value stored; `undefined` for a key that is dropped. */
  constructor(
    readonly key: string,
    readonly type: string | undefined,
  ) {
    this.strings = type === undefined ? undefined : (Object.create(null) as EntriesByValue);
  }

  /** Finds what is not in `strings`. Knows no object, so it is safe on raw input. */
  findOther(value: unknown): number | undefined {
    if (this.type === undefined) return NO_ENTRY;
    return isIndex(value) ? this.integers?.[value] : this.others?.get(value);
  }

  find(value: AttributeValue): number | undefined {
    if (typeof value === 'string' && this.strings !== undefined) return this.strings[value];
    return isNested(value) ? this.nested?.get(identityText(value)) : this.findOther(value);
  }

  set(value: AttributeValue, entry: number): void {
    if (typeof value === 'string') this.setString(value, entry);
    else if (isIndex(value))
      (this.integers ??= Object.create(null) as EntriesByValue)[value] = entry;
    else if (isNested(value)) (this.nested ??= new Map()).set(identityText(value), entry);
    else (this.others ??= new Map()).set(value, entry);
  }

  private setString(value: string, entry: number): void {
    const { strings } = this;
    if (strings === undefined) {
      if (value.length >= SHORTEST_SLICE) intern(value);
      this.others!.set(value, entry);
      return;
    }
    if (strings[value] === undefined) this.stringCount++;
    strings[value] = entry;
    if (this.stringCount > MAX_PROPERTIES) {
      this.others = new Map([
        ...(this.others ?? []),
        ...(Object.entries(strings) as [string, number][]),
      ]);
      this.strings = undefined;
    }
  }
}

/** V8 copies a shorter substring, and interning it would cost more than it saves. */
const SHORTEST_SLICE = 13;

const internTable = Object.create(null) as Record<string, true>;

/**
 * Use as a property name makes V8 share one copy of a string among all metrics, and cuts a slice
 * loose from the longer string that it would otherwise keep alive.
 */
function intern(text: string): void {
  internTable[text] = true;
  delete internTable[text];
}

function isIndex(value: unknown): value is number {
  return typeof value === 'number' && (value & 0x3fffffff) === value;
}

function isNested(value: AttributeValue): boolean {
  return typeof value === 'object' && value !== null;
}
