import { ByteBuffer } from '../../../support/byte-buffer';
import type { Diagnostics } from '../../../support/diagnostics';
import type { Task } from '../../../support/task';
import type { Family, FamilyType } from '../../families/family';
import type { FamilyList } from '../../families/family-list';
import { counterBase, declarableUnit } from '../../naming/naming';
import { PairCache, writeRows } from '../row-labels';
import { hasAllFineBuckets } from './native-buckets';
import { ProtobufRows, writeLabelPair } from './protobuf-rows';
import { writeString, writeUnsigned, writeVarint } from './protobuf-wire';

const FAMILY = { name: 1, help: 2, type: 3, unit: 5 } as const;

const TYPE_NUMBERS: Record<FamilyType, number> = {
  counter: 0,
  gauge: 1,
  info: 1,
  summary: 2,
  histogram: 4,
  exponential: 4,
};

/** A family's length comes before it. One larger than this is measured, then encoded again. */
const MAX_BUFFERED_BYTES = 4 * 1024 * 1024;
const COPY_BYTES = 64 * 1024;

/** Writes length-delimited `MetricFamily` messages. Scrapes that overlap share one writer. */
export class ProtobufWriter {
  private readonly pairs = new PairCache(writeLabelPair);

  /** `showsFineBuckets` is the option `nativeHistograms`. */
  constructor(private readonly showsFineBuckets: boolean) {}

  *write(list: FamilyList, out: ByteBuffer, diagnostics: Diagnostics): Task {
    const message = new ByteBuffer(COPY_BYTES);
    const { index } = list;
    for (let position = 0; position < index.size; position++) {
      const family = yield* list.family(index.familyAt(position));
      yield* this.writeFamily(family, message, out, diagnostics);
    }
  }

  private *writeFamily(
    family: Family,
    message: ByteBuffer,
    out: ByteBuffer,
    diagnostics: Diagnostics,
  ): Task {
    const { type, groups } = family;
    const writers: ProtobufRows[] = [];
    const isNative =
      type === 'exponential' ||
      (this.showsFineBuckets && (yield* hasAllFineBuckets(family, diagnostics)));
    for (const group of groups)
      writers.push(new ProtobufRows(message, isNative, group, yield* this.pairs.bytesOf(group)));

    message.length = 0;
    let discarded = 0;
    for (const task = writeMessage(message, family, writers); !task.next().done;) {
      if (message.length > MAX_BUFFERED_BYTES) {
        discarded += message.length;
        message.length = 0;
      }
      // In one step: memory that is never written costs nothing, and growing by steps does.
      if (message.length > COPY_BYTES / 2)
        message.reserve(MAX_BUFFERED_BYTES + COPY_BYTES - message.length);
      yield;
    }
    if (hasLostEveryRow(family, writers, diagnostics)) return;

    writeVarint(out, discarded + message.length);
    if (discarded > 0) {
      yield* writeMessage(out, family, writers);
      return;
    }
    for (let from = 0; from < message.length; from += COPY_BYTES) {
      out.writeBytes(message.bytes.subarray(from, Math.min(message.length, from + COPY_BYTES)));
      yield;
    }
  }
}

function hasLostEveryRow(
  { name, groups }: Family,
  writers: readonly ProtobufRows[],
  diagnostics: Diagnostics,
): boolean {
  if (writers.every(({ droppedRows }) => droppedRows === 0)) return false;
  diagnostics.report(
    'scrape',
    `a series of "${name}" was left out: its scale is below -4; raise maxSize or maxScale`,
  );
  return writers.every(({ droppedRows }, i) => droppedRows === groups[i]!.series.size);
}

function* writeMessage(out: ByteBuffer, family: Family, writers: readonly ProtobufRows[]): Task {
  const { name, help, type, groups } = family;
  writeString(out, FAMILY.name, name);
  writeString(out, FAMILY.help, help);
  writeUnsigned(out, FAMILY.type, TYPE_NUMBERS[type]);
  const unit = declarableUnit((type === 'counter' && counterBase(name)) || name, family.unit);
  if (unit !== '') writeString(out, FAMILY.unit, unit);
  for (const [i, writer] of writers.entries()) {
    writer.out = out;
    yield* writeRows(groups[i]!.series, out, writer);
  }
}
