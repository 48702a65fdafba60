// Fine buckets as they travel in a poll: a character or two for each.
import { SparseBuckets } from '../store/aggregators/sparse-buckets';

/**
 * `counts` holds a count for each key in turn. A 0 is followed by a number of keys to skip. Numbers
 * are in base 32, with the lowest digit first and the last one marked.
 */
export interface PackedBuckets {
  readonly schema: number;
  readonly counts: string;
}

const BASE = 32;

/** From these character codes, no digit needs an escape in JSON. */
const LAST_DIGIT = 0x30;
const OTHER_DIGIT = 0x5e;

const BELOW_ALL_KEYS = -(2 ** 21);

/** Leaves out a count that is not a whole number, which only a producer can give. */
export function pack({ schema, keys, counts }: SparseBuckets): PackedBuckets {
  const codes: number[] = [];
  const write = (number: number): void => {
    for (; number >= BASE; number = Math.floor(number / BASE))
      codes.push(OTHER_DIGIT + (number % BASE));
    codes.push(LAST_DIGIT + number);
  };
  let next = BELOW_ALL_KEYS;
  keys.forEach((key, i) => {
    if (!Number.isSafeInteger(counts[i]) || counts[i]! <= 0) return;
    if (key > next) {
      write(0);
      write(key - next);
    }
    write(counts[i]!);
    next = key + 1;
  });
  return { schema, counts: String.fromCharCode(...codes) };
}

export function unpack({ schema, counts: text }: PackedBuckets): SparseBuckets {
  let at = 0;
  const read = (): number => {
    const code = text.charCodeAt(at++);
    return code >= OTHER_DIGIT ? code - OTHER_DIGIT + BASE * read() : code - LAST_DIGIT;
  };
  const keys: number[] = [];
  const counts: number[] = [];
  for (let next = BELOW_ALL_KEYS; at < text.length;) {
    const count = read();
    if (count === 0) next += read();
    else counts[keys.push(next++) - 1] = count;
  }
  return new SparseBuckets(schema, keys, counts);
}
