import { type AttributeValue, labelText, type Pair } from '../data/attributes';

/** What a stream may spend on the labels of each series that its limit allows, on average. */
export const BYTES_PER_SERIES = 4 * 1024;
export const MIN_BUDGET = 8 * 1024 * 1024;

/** The most bytes of labels for a stream with this cardinality limit. */
export function budgetFor(limit: number): number {
  return Math.max(MIN_BUDGET, limit * BYTES_PER_SERIES);
}

/** `=`, two quotes and a comma. */
const PUNCTUATION = 4;
const NOT_PLAIN = /[^ !#-[\]-~]/;

/** True for ASCII that needs no escaping, and so takes a byte for each character. */
export function isPlainText(text: string): boolean {
  return !NOT_PLAIN.test(text);
}

/** The size of one label in a text scrape. */
export function labelBytes(key: string, value: AttributeValue): number {
  return valueBytes(key) + valueBytes(value) + PUNCTUATION;
}

export function valueBytes(value: AttributeValue): number {
  const text = labelText(value);
  if (isPlainText(text)) return text.length;
  let bytes = Buffer.byteLength(text);
  for (const character of text)
    if (character === '"' || character === '\\' || character === '\n') bytes++;
  return bytes;
}

/** The pairs that fit in `bytes`, taken in order; one that does not fit is passed over. */
export function pairsWithin(pairs: readonly Pair[], bytes: number): Pair[] {
  return pairs.filter((pair) => {
    const size = labelBytes(pair[0], pair[1]);
    if (size > bytes) return false;
    bytes -= size;
    return true;
  });
}
