// A file is a preamble (12 bytes of magic and a 32-bit version), frames, and the SHA-256 of all
// that. A frame is its length in 8 bytes, then its content, padded to a multiple of 8 so that
// columns can be read in place. Numbers are little-endian.
import { createHash } from 'node:crypto';
import { ByteBuffer } from '../../support/byte-buffer';
import { inBatches, type Task } from '../../support/task';

const FORMAT_VERSION = 1;
const MAGIC = Buffer.from('meterline\0\0\0');
const PREAMBLE_BYTES = 16;
const HASH_BYTES = 32;
const PIECE_BYTES = 64 * 1024;

/** The file is cut short, damaged or not ours. */
export class UnreadableFileError extends Error {
  override readonly name: string = 'UnreadableFileError';
}

/** The file is from a later release, which may still need it. */
export class NewerFormatError extends UnreadableFileError {
  override readonly name = 'NewerFormatError';
}

type TypedArray = Int32Array | Float64Array | Uint8Array;

export class FrameWriter {
  constructor(private readonly out: ByteBuffer) {
    out.writeBytes(MAGIC);
    out.reserve(4);
    out.length = out.bytes.writeUInt32LE(FORMAT_VERSION, out.length);
  }

  json(value: unknown): void {
    const bytes = Buffer.from(JSON.stringify(value));
    this.writeLength(bytes.length);
    this.out.writeBytes(bytes);
    this.pad(bytes.length);
  }

  /** Many items as several JSON arrays, so that no one call takes long. */
  list(count: number, itemAt: (index: number) => unknown): Task {
    return inBatches(count, (from, to) =>
      this.json(Array.from({ length: to - from }, (_, i) => itemAt(from + i))),
    );
  }

  /** The first `count` elements, or all if there are fewer. */
  *column(column: TypedArray, count: number): Task {
    const length = Math.min(count, column.length) * column.BYTES_PER_ELEMENT;
    this.writeLength(length);
    const write = (from: number, to: number): void =>
      this.out.writeBytes(new Uint8Array(column.buffer, column.byteOffset + from, to - from));
    yield* inBatches(length, write, PIECE_BYTES);
    this.pad(length);
  }

  private writeLength(length: number): void {
    this.out.reserve(8);
    this.out.length = this.out.bytes.writeDoubleLE(length, this.out.length);
  }

  private pad(length: number): void {
    for (let written = length; written % 8 !== 0; written++) this.out.writeByte(0);
  }
}

/** A whole file in pieces, of which the last is its checksum. */
export function* filePieces(encode: (frames: FrameWriter) => Task): Task<Buffer[]> {
  const hash = createHash('sha256');
  const pieces: Buffer[] = [];
  const out = new ByteBuffer(2 * PIECE_BYTES);
  const endPiece = (): void => {
    const piece = Buffer.from(out.take(out.bytes));
    hash.update(piece);
    pieces.push(piece);
  };
  for (const task = encode(new FrameWriter(out)); !task.next().done; yield) {
    if (out.length >= PIECE_BYTES) endPiece();
  }
  endPiece();
  return [...pieces, hash.digest()];
}

export class FrameReader {
  private position = PREAMBLE_BYTES;

  private constructor(private readonly bytes: Buffer) {}

  /** Throws an {@link UnreadableFileError} unless the file is whole and of this format. */
  static *open(file: Buffer): Task<FrameReader> {
    if (
      file.length < PREAMBLE_BYTES + HASH_BYTES ||
      !file.subarray(0, MAGIC.length).equals(MAGIC)
    ) {
      throw new UnreadableFileError('it is cut short or not a meterline file');
    }
    const version = file.readUInt32LE(MAGIC.length);
    if (version > FORMAT_VERSION)
      throw new NewerFormatError(`it has format ${version}; this release reads ${FORMAT_VERSION}`);
    const end = file.length - HASH_BYTES;
    const hash = createHash('sha256');
    yield* inBatches(end, (from, to) => void hash.update(file.subarray(from, to)), PIECE_BYTES);
    if (!hash.digest().equals(file.subarray(end)))
      throw new UnreadableFileError('it is cut short or damaged');
    return new FrameReader(
      file.byteOffset % 8 === 0 ? file : Buffer.from(new Uint8Array(file).buffer),
    );
  }

  get isAtEnd(): boolean {
    return this.position >= this.bytes.length - HASH_BYTES;
  }

  json(): unknown {
    return JSON.parse(this.next().toString());
  }

  *list(count: number, onItem: (item: unknown) => void): Task {
    for (let read = 0; read < count;) {
      const items = this.json() as unknown[];
      items.forEach((item) => onItem(item));
      read += items.length;
      yield;
    }
  }

  column<Kind extends TypedArray>(Constructor: {
    new (buffer: ArrayBuffer, offset: number, length: number): Kind;
    BYTES_PER_ELEMENT: number;
  }): Kind {
    const { buffer, byteOffset, length } = this.next();
    return new Constructor(
      buffer as ArrayBuffer,
      byteOffset,
      length / Constructor.BYTES_PER_ELEMENT,
    );
  }

  private next(): Buffer {
    const length = this.bytes.readDoubleLE(this.position);
    const start = this.position + 8;
    this.position = start + Math.ceil(length / 8) * 8;
    return this.bytes.subarray(start, start + length);
  }
}
