import { type AttributeValue, labelText } from '../../data/attributes';
import { NO_INTEGERS, ensureCapacity } from '../../store/columns';
import type { PairDictionary } from '../../store/lookup/pair-dictionary';
import { isRemoved, type Series } from '../../store/series';
import type { Task } from '../../support/task';
import type { SeriesGroup } from '../families/family';

import * as byteBuffer from '../../support/byte-buffer';

// A local constant, because V8 can inline this one and not an import.
const { ByteBuffer, copyBytes } = byteBuffer;
type ByteBuffer = byteBuffer.ByteBuffer;

/** Writes one label in some format. */
export type LabelFormat = (out: ByteBuffer, name: string, value: string) => void;

/** Output between two yields. */
const BATCH_BYTES = 16 * 1024;
const BATCH_PAIRS = 128;

/** The bytes of each pair in a dictionary: pair `p` is `offsets[p]` up to `offsets[p + 1]`. */
export class PairBytes {
  readonly buffer = new ByteBuffer(0);
  offsets = NO_INTEGERS;
  count = 0;
  longest = 0;

  /** Appends the labels of a row. */
  writeRow(out: ByteBuffer, { starts, pairIds }: Series, row: number): void {
    const first = starts[row]!;
    const end = starts[row + 1]!;
    out.reserve((end - first) * this.longest);
    const { offsets } = this;
    const source = this.buffer.view;
    const target = out.view;
    let at = out.length;
    for (let i = first; i < end; i++) {
      const pair = pairIds[i]!;
      at = copyBytes(source, offsets[pair]!, offsets[pair + 1]!, target, at);
    }
    out.length = at;
  }
}

/** Escapes and encodes each key and value pair once, for as long as its dictionary lives. */
export class PairCache {
  private readonly byDictionary = new WeakMap<PairDictionary, PairBytes>();

  constructor(readonly format: LabelFormat) {}

  *bytesOf({ series, nameOf }: SeriesGroup): Task<PairBytes> {
    const { pairs, pairCount } = series;
    let bytes = this.byDictionary.get(pairs);
    if (bytes === undefined) this.byDictionary.set(pairs, (bytes = new PairBytes()));
    const known = bytes;
    // Another scrape may add to the same bytes while this one is paused, hence `known.count`.
    const encodeBatch = (): void => {
      const end = Math.min(pairCount, known.count + BATCH_PAIRS);
      const endLength = known.buffer.length + BATCH_BYTES;
      known.offsets = ensureCapacity(known.offsets, pairCount + 1);
      for (
        let pair = known.count;
        pair < end && known.buffer.length < endLength;
        known.count = ++pair
      ) {
        this.format(
          known.buffer,
          nameOf(pairs.keys[pair]!),
          labelText(pairs.values[pair] as AttributeValue),
        );
        known.offsets[pair + 1] = known.buffer.length;
        known.longest = Math.max(known.longest, known.buffer.length - known.offsets[pair]!);
      }
    };
    while (known.count < pairCount) {
      encodeBatch();
      yield;
    }
    return known;
  }
}

export interface RowWriter {
  writeRow(row: number): void;
}

/** Writes every row that is not removed, yielding after each few kilobytes. */
export function* writeRows(series: Series, out: ByteBuffer, writer: RowWriter): Task {
  for (let row = 0; row < series.rowCount;) {
    row = writeBatch(series, out, writer, row);
    yield;
  }
}

/** A plain function, because V8 optimizes a loop inside a generator late and poorly. */
function writeBatch(series: Series, out: ByteBuffer, writer: RowWriter, from: number): number {
  const end = out.length + BATCH_BYTES;
  const hasRemoved = series.removed.length > 0;
  let row = from;
  for (; row < series.rowCount && out.length < end; row++) {
    if (!hasRemoved || !isRemoved(series, row)) writer.writeRow(row);
  }
  return row;
}
