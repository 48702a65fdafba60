import { type AttributeValue, identityText } from '../../data/attributes';
import { LONGEST_HASHED, TextMap } from '../../data/text';
import { StringTable } from './string-table';

type CodesByValue = Record<string | number, number | undefined>;

/** Past this many values a key is likely to get ever new ones, which V8 is slow to miss in an object. */
const MAX_CACHED = 512;

/** A key that is seldom looked up is not worth a cache. */
const HITS_BEFORE_CACHING = 64;
const NEVER = -1;

/** Past this many strings, which the default limit never allows, memory counts for more than speed. */
const MAX_MAPPED = 2048;

/**
 * The values seen under one attribute key, each with the id of its pair. Strings are stored
 * inline, then in a Map, then in a {@link StringTable}, as their number grows.
 */
export class KeyColumn {
  /** The key that came after this one last time, which is the first guess for next time. */
  next: KeyColumn = this;
  size = 0;
  /** The bits of a code that belong to this key, and the code of its latest value. */
  bits = 0;
  lastCode = 0;
  /** The size of a label with this key and no value. */
  labelBytes = 0;
  /**
   * The codes of values that have come again, for the hot path: V8 finds a property sooner than a
   * Map key, above all for a string that was just built.
   */
  stringCodes: CodesByValue | undefined = undefined;
  numberCodes: CodesByValue | undefined = undefined;

  private hitsUntilCaching = HITS_BEFORE_CACHING;
  private stringCount = 0;
  private onlyString = '';
  private onlyId: number | undefined = undefined;
  private mapped: Map<string, number> | undefined = undefined;
  /** Also has, from the start, the strings that are too long for the others. */
  private table: StringTable | undefined = undefined;
  private others: Map<unknown, number> | undefined = undefined;
  private nested: TextMap<number> | undefined = undefined;

  /** `type` is the `typeof` of the first value stored; `undefined` for a key that is dropped. */
  constructor(
    readonly key: string,
    readonly type: string | undefined,
  ) {}

  /** Knows no object, so it is safe on raw input. */
  findPrimitive(value: unknown): number | undefined {
    if (typeof value !== 'string') return this.others?.get(value);
    if (this.belongsInTable(value)) return this.table?.find(value);
    if (this.mapped !== undefined) return this.mapped.get(value);
    return value === this.onlyString ? this.onlyId : undefined;
  }

  find(value: AttributeValue): number | undefined {
    return isNested(value) ? this.nested?.get(identityText(value)) : this.findPrimitive(value);
  }

  /** Enters `values[id]`, which must be new to this key. */
  add(id: number, values: readonly AttributeValue[]): void {
    const value = values[id] as AttributeValue;
    if (++this.size > MAX_CACHED) this.stopCaching();
    if (typeof value === 'string') this.addString(value, id, values);
    else if (isNested(value)) (this.nested ??= new TextMap()).set(identityText(value), id);
    else (this.others ??= new Map()).set(value, id);
  }

  /** Follows each lookup that the caches could not answer. `code` is what it found. */
  updateCaches(value: unknown, code: number | undefined): void {
    // Asking an object for such a string compares it with all others of its length that V8 has met.
    if (typeof value === 'string' && value.length > LONGEST_HASHED) this.stopCaching();
    if (code === undefined || this.hitsUntilCaching === NEVER) return;
    if (this.hitsUntilCaching > 0) {
      this.hitsUntilCaching--;
      return;
    }
    // V8 takes a property named 500 for an array index, and allocates the 500 before it.
    if (this.size === 1 && Number.isInteger(Number(value)))
      this.hitsUntilCaching = HITS_BEFORE_CACHING;
    else if (typeof value === 'string')
      (this.stringCodes ??= Object.create(null) as CodesByValue)[value] = code;
    else if (typeof value === 'number')
      (this.numberCodes ??= Object.create(null) as CodesByValue)[value] = code;
  }

  private stopCaching(): void {
    this.hitsUntilCaching = NEVER;
    this.stringCodes = this.numberCodes = undefined;
  }

  private belongsInTable(text: string): boolean {
    return this.stringCount > MAX_MAPPED || text.length > LONGEST_HASHED;
  }

  private addString(text: string, id: number, values: readonly AttributeValue[]): void {
    if (this.belongsInTable(text)) {
      (this.table ??= new StringTable(values)).add(text, id);
    } else if (++this.stringCount === 1) {
      this.onlyString = text;
      this.onlyId = id;
    } else {
      const mapped = (this.mapped ??= new Map<string, number>().set(this.onlyString, this.onlyId!));
      mapped.set(text, id);
      if (this.stringCount <= MAX_MAPPED) return;
      const table = (this.table ??= new StringTable(values));
      mapped.forEach((knownId, known) => table.add(known, knownId));
      this.mapped = undefined;
    }
  }
}

function isNested(value: AttributeValue): boolean {
  return typeof value === 'object' && value !== null;
}
