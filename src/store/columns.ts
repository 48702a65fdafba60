type Column = Int32Array | Float64Array | Uint8Array;

/** Gives `column` itself if it has `length` elements, else a longer copy padded with zeros. */
export function ensureCapacity<Kind extends Column>(column: Kind, length: number): Kind {
  return length <= column.length ? column : grown(column, length);
}

/** Apart from `ensureCapacity`, so that V8 inlines the usual case. */
function grown<Kind extends Column>(column: Kind, length: number): Kind {
  const Constructor = column.constructor as new (length: number) => Kind;
  const current = column.length;
  // Small columns grow boldly, since a typed array costs more than a few dozen elements do. Large
  // ones grow gently, since their unused tail is most of what a series wastes.
  const growth = current < 64 ? Math.max(8, current * 3) : current < 1024 ? current : current >> 2;
  const longer = new Constructor(Math.max(length, current + growth));
  longer.set(column);
  return longer;
}

/** Shared starting points for columns; having no elements, they are never written. */
export const NO_INTEGERS: Int32Array = new Int32Array(0);
export const NO_NUMBERS: Float64Array = new Float64Array(0);
export const NO_FLAGS: Uint8Array = new Uint8Array(0);

const BLOCK_NUMBERS = 2048;
const MAX_NUMBERS_IN_BLOCK = 256;

let block = new ArrayBuffer(0);
let blockUsed = Infinity;

/** `slice`, but short copies share a buffer: one of their own would cost several times as much. */
export function copyOfNumbers(numbers: Float64Array, from: number, count: number): Float64Array {
  if (count > MAX_NUMBERS_IN_BLOCK) return numbers.slice(from, from + count);
  if (blockUsed + count > BLOCK_NUMBERS) {
    block = new ArrayBuffer(BLOCK_NUMBERS * 8);
    blockUsed = 0;
  }
  const copy = new Float64Array(block, blockUsed * 8, count);
  blockUsed += count;
  if (count === 1) copy[0] = numbers[from]!;
  else copy.set(new Float64Array(numbers.buffer, numbers.byteOffset + from * 8, count));
  return copy;
}
