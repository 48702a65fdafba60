type Column = Int32Array | Float64Array | Uint8Array;

/** Gives `column` itself if it has `length` elements, else a longer copy padded with zeros. */
export function withRoom<Kind extends Column>(column: Kind, length: number): Kind {
  return length <= column.length ? column : grown(column, length);
}

/** Apart from `withRoom`, so that V8 inlines the usual case. */
function grown<Kind extends Column>(column: Kind, length: number): Kind {
  const Constructor = column.constructor as new (length: number) => Kind;
  // Large columns grow gently, since their unused tail is most of what a series wastes.
  const growth = column.length < 1024 ? column.length : column.length >> 2;
  const longer = new Constructor(Math.max(length, column.length + growth));
  longer.set(column);
  return longer;
}

/** Shared starting points for columns; having no elements, they are never written. */
export const NO_INTEGERS: Int32Array = new Int32Array(0);
export const NO_NUMBERS: Float64Array = new Float64Array(0);
export const NO_FLAGS: Uint8Array = new Uint8Array(0);
