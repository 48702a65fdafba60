// Node's gzip streams need the thread pool, and a turn of the event loop for each piece, so they
// starve in an overloaded process. This compresses on the calling thread, a small piece at a time.
import type { ByteBuffer } from './byte-buffer';
import { borrowBuffer, type Encoder, returnBuffer } from './chunks';
import type { Task } from './task';
import { widenSlice } from './time-slice';

type Zlib = typeof import('node:zlib');

/** A piece takes a fraction of a millisecond, and about one if it is all random digits. */
const MIN_PIECE_BYTES = 64 * 1024;
const MAX_PIECE_BYTES = 96 * 1024;

/** RFC 1952: deflate, no name, no time, the fastest level, an unknown system. */
const HEADER = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 4, 255];
const TRAILER_BYTES = 8;

let zlib: Zlib | undefined;
let crcTable: Int32Array | undefined;

/**
 * An encoder of the same body as one gzip member; some clients read no further than the first.
 * Each piece is deflated alone and ends on a byte boundary, so the pieces join into one stream.
 */
export function gzipped(encode: Encoder): Encoder {
  return function* (out): Task {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
    const stream = new GzipStream((zlib ??= require('node:zlib') as Zlib), out);
    const plain = borrowBuffer();
    const task = encode(plain);
    for (let isDone = false; !isDone;) {
      isDone = task.next().done === true;
      if (plain.length >= MIN_PIECE_BYTES || isDone) {
        let rest = plain.take(plain.bytes);
        for (; rest.length > MAX_PIECE_BYTES; rest = rest.subarray(MIN_PIECE_BYTES)) {
          stream.add(rest.subarray(0, MIN_PIECE_BYTES), false);
          yield;
        }
        stream.add(rest, isDone);
      }
      yield;
    }
    returnBuffer(plain);
  };
}

class GzipStream {
  private crc = 0;
  private size = 0;

  constructor(
    private readonly zlib: Zlib,
    private readonly out: ByteBuffer,
  ) {
    out.writeBytes(Uint8Array.from(HEADER));
  }

  add(piece: Buffer, isLast: boolean): void {
    const { out, zlib } = this;
    const { Z_BEST_SPEED, Z_FINISH, Z_SYNC_FLUSH } = zlib.constants;
    widenSlice();
    // Metrics repeat so much that the fastest level loses little.
    const options = { level: Z_BEST_SPEED, finishFlush: isLast ? Z_FINISH : Z_SYNC_FLUSH };
    out.writeBytes(zlib.deflateRawSync(piece, options));
    if (piece.length > 0) this.crc = (zlib.crc32 ?? crc32)(piece, this.crc);
    this.size += piece.length;
    if (!isLast) return;
    out.reserve(TRAILER_BYTES);
    out.view.setUint32(out.length, this.crc, true);
    out.view.setUint32(out.length + 4, this.size, true);
    out.length += TRAILER_BYTES;
  }
}

/** Node has its own from 20.15 and 22.2. */
function crc32(bytes: Buffer, previous: number): number {
  const table = (crcTable ??= Int32Array.from({ length: 256 }, (_, entry) => {
    for (let bit = 0; bit < 8; bit++) entry = (entry >>> 1) ^ (entry & 1 ? 0xedb88320 : 0);
    return entry;
  }));
  let crc = ~previous;
  for (let i = 0; i < bytes.length; i++) crc = table[(crc ^ bytes[i]!) & 0xff]! ^ (crc >>> 8);
  return ~crc >>> 0;
}
