// Keeping users' strings for a long time, around two habits of V8: a substring holds the whole
// string that it was cut from, and all very long strings of one length have the same hash.

/** V8 copies a shorter substring. */
const SHORTEST_SLICE = 13;

/** V8 hashes a longer string by its length alone, so a Map of such keys is a list. */
export const LONGEST_HASHED = 16_383;

/** Equal text that holds no longer string. Joining makes a flat copy, which V8 compares quickly. */
export function copyOfText(text: string): string {
  return text.length < SHORTEST_SLICE ? text : [text[0], text.slice(1)].join('');
}

const propertyNames = Object.create(null) as Record<string, true>;

/**
 * A slower `copyOfText`, whose copies of equal text share their memory, as property names do. V8
 * points `text` itself at the copy, so whoever else keeps it holds no longer string either.
 */
export function sharedText(text: string): string {
  if (text.length < SHORTEST_SLICE || text.length > LONGEST_HASHED) return copyOfText(text);
  propertyNames[text] = true;
  delete propertyNames[text];
  return text;
}

/** Random, so that nobody can prepare values that collide. */
const SEED = (Math.random() * 2 ** 32) | 0;

export function hashOf(text: string): number {
  let hash = SEED;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x5bd1e995);
    hash ^= hash >>> 15;
  }
  return hash;
}

/** A Map that stays quick with keys of any length. */
export class TextMap<Value> {
  private readonly short = new Map<string, Value>();
  private long: Map<number, Map<string, Value>> | undefined = undefined;

  get(key: string): Value | undefined {
    return (key.length <= LONGEST_HASHED ? this.short : this.long?.get(hashOf(key)))?.get(key);
  }

  set(key: string, value: Value): void {
    if (key.length <= LONGEST_HASHED) {
      this.short.set(key, value);
      return;
    }
    const long = (this.long ??= new Map<number, Map<string, Value>>());
    const hash = hashOf(key);
    long.set(hash, (long.get(hash) ?? new Map<string, Value>()).set(key, value));
  }
}
