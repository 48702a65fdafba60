import { type AttributeValue, identityText } from '../data/attributes';
import { LONGEST_HASHED, TextMap } from '../data/text';
import { StringTable } from './string-table';

/** Past this many strings a key is likely to get ever new ones, which a Map handles better. */
const MAX_PROPERTIES = 512;

/** Past this many, which the default limit never allows, memory counts for more than speed. */
const MAX_MAPPED = 2048;

/**
 * The values seen under one attribute key, each with the id of its pair. Strings move house as
 * they grow in number: one field, an object's properties, a Map, a {@link StringTable}.
 */
export class KeyColumn {
  /** The key that came after this one last time, which is the first guess for next time. */
  next: KeyColumn = this;
  size = 0;
  /** The bits of a code that belong to this key. */
  bits = 0;

  private stringCount = 0;
  private onlyString = '';
  private onlyId: number | undefined = undefined;
  /**
   * V8 finds a property sooner than a Map key, above all for a string that was just built, but is
   * several times slower to add one or to find one missing.
   */
  private properties: Record<string, number | undefined> | undefined = undefined;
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
    const { properties } = this;
    return properties !== undefined && value.length <= LONGEST_HASHED
      ? properties[value]
      : this.findString(value);
  }

  find(value: AttributeValue): number | undefined {
    return isNested(value) ? this.nested?.get(identityText(value)) : this.findPrimitive(value);
  }

  /** Enters `values[id]`, which must be new to this key. */
  add(id: number, values: readonly AttributeValue[]): void {
    const value = values[id] as AttributeValue;
    this.size++;
    if (typeof value === 'string') this.addString(value, id, values);
    else if (isNested(value)) (this.nested ??= new TextMap()).set(identityText(value), id);
    else (this.others ??= new Map()).set(value, id);
  }

  private findString(text: string): number | undefined {
    if (this.belongsInTable(text)) return this.table?.find(text);
    if (this.mapped !== undefined) return this.mapped.get(text);
    return text === this.onlyString ? this.onlyId : undefined;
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
      if (this.stringCount === 2) {
        this.properties = Object.create(null) as Record<string, number>;
        this.addToFew(this.onlyString, this.onlyId!);
      }
      this.addToFew(text, id);
      if (this.stringCount <= MAX_MAPPED) return;
      const table = (this.table ??= new StringTable(values));
      this.mapped!.forEach((knownId, known) => table.add(known, knownId));
      this.mapped = undefined;
    }
  }

  private addToFew(text: string, id: number): void {
    // V8 takes a property named '500' for an array index, and makes room for the 500 before it.
    if (
      this.properties !== undefined &&
      (this.stringCount > MAX_PROPERTIES || startsWithDigit(text))
    ) {
      this.mapped = new Map(Object.entries(this.properties) as [string, number][]);
      this.properties = undefined;
    }
    if (this.properties !== undefined) this.properties[text] = id;
    else this.mapped!.set(text, id);
  }
}

function startsWithDigit(text: string): boolean {
  return text >= '0' && text < ':';
}

function isNested(value: AttributeValue): boolean {
  return typeof value === 'object' && value !== null;
}
