type TypedColumn = Int32Array | Float64Array | Uint8Array;

/** Returns `column` itself if it has `length` elements, else a longer copy padded with zeros. */
export function ensureCapacity<Kind extends TypedColumn>(column: Kind, length: number): Kind {
  return length <= column.length ? column : grow(column, length);
}

/** Apart from `ensureCapacity`, so that V8 inlines the usual case. */
function grow<Kind extends TypedColumn>(column: Kind, length: number): Kind {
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
