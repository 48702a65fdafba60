import { MAX_ATTRIBUTES } from '../data/attributes';

let spare: Int32Array | undefined;

/**
 * Lends an array for the pair ids of one set. A caller's getter may record while the array is out,
 * and then gets another. One that is not given back is only garbage.
 */
export function borrowProbe(): Int32Array {
  const probe = spare ?? new Int32Array(MAX_ATTRIBUTES);
  spare = undefined;
  return probe;
}

export function returnProbe(probe: Int32Array): void {
  spare = probe;
}
