import type { Task } from './task';
import { ByteBuffer } from './byte-buffer';
import { type Cancellation, pause, shouldPause } from './time-slice';

/** Writes a body into `out`. At each yield the caller may empty `out`. */
export type Encoder = (out: ByteBuffer) => Task;

const CHUNK_BYTES = 224 * 1024;

/** Leaves space for the batch that takes a chunk over its size. */
const CAPACITY = 256 * 1024;

/** Touching fresh memory costs more than encoding into it. The collector may take these back. */
const spares: WeakRef<ByteBuffer>[] = [];

/** An empty buffer with capacity for a chunk. */
export function borrowBuffer(): ByteBuffer {
  while (spares.length > 0) {
    const spare = spares.pop()!.deref();
    if (spare !== undefined) return spare;
  }
  return new ByteBuffer(CAPACITY);
}

/** Only for a buffer that nothing reads any more: after a failure, a socket still might. */
export function returnBuffer(buffer: ByteBuffer): void {
  buffer.length = 0;
  spares.push(new WeakRef(buffer));
}

/**
 * Runs an encoder only as fast as its chunks are taken, and lets the event loop turn meanwhile.
 * Text chunks end at the end of a line. A chunk, even the last, is overwritten once the next is
 * asked for.
 */
export async function* chunksOf(encode: Encoder, signal?: Cancellation): AsyncGenerator<Buffer> {
  const out = borrowBuffer();
  for (const task = encode(out); !task.next().done;) {
    if (out.length >= CHUNK_BYTES) yield out.take(out.bytes);
    if (shouldPause()) {
      await pause();
      signal?.throwIfAborted();
    }
  }
  if (out.length > 0) yield out.take(out.bytes);
  returnBuffer(out);
}
