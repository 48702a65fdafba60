import type { Task } from '../../support/task';
import { ByteBuffer } from '../../support/byte-buffer';
import type { Diagnostics } from '../../support/diagnostics';
import { counterBase, declarableUnit, type Family, type FamilyType } from '../family';
import { ProtobufRows } from './protobuf-rows';
import { writeString, writeUnsigned, writeVarint } from './protobuf-wire';
import { type PairCache, writeRows } from './row-labels';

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

/** Writes length-delimited `MetricFamily` messages. */
export class ProtobufEncoder {
  /** Made at full size at once: pages that are never written cost nothing, and growing does. */
  private readonly message = new ByteBuffer(MAX_BUFFERED_BYTES + COPY_BYTES);

  constructor(
    private readonly out: ByteBuffer,
    private readonly pairs: PairCache,
    private readonly diagnostics: Diagnostics,
  ) {}

  *encode(families: readonly Family[]): Task {
    for (const family of families) yield* this.writeFamily(family);
  }

  private *writeFamily(family: Family): Task {
    const { out, message } = this;
    const writers: ProtobufRows[] = [];
    for (const group of family.groups)
      writers.push(new ProtobufRows(message, family.type, group, yield* this.pairs.bytesOf(group)));

    message.length = 0;
    let discarded = 0;
    for (const task = writeMessage(message, family, writers); !task.next().done;) {
      if (message.length > MAX_BUFFERED_BYTES) {
        discarded += message.length;
        message.length = 0;
      }
      yield;
    }
    if (this.hasLostEveryRow(family, writers)) return;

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

  private hasLostEveryRow({ name, groups }: Family, writers: readonly ProtobufRows[]): boolean {
    if (writers.every(({ droppedRows }) => droppedRows === 0)) return false;
    this.diagnostics.report(
      'scrape',
      `a series of "${name}" was left out: its scale is below -4; raise maxSize or maxScale`,
    );
    return writers.every(({ droppedRows }, i) => droppedRows === groups[i]!.series.size);
  }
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
