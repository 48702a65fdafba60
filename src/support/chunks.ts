import type { Task } from './task';
import { ByteBuffer } from './byte-buffer';
import { pause, shouldPause } from './time-slice';

const CHUNK_BYTES = 224 * 1024;

/** Room for the batch that takes a chunk over its size. */
const CAPACITY = 256 * 1024;

/**
 * Runs an encoder only as fast as its chunks are taken, and lets the event loop turn meanwhile.
 * Text chunks end at the end of a line.
 *
 * Two buffers take turns, because touching fresh memory costs more than encoding into it. So a
 * chunk is overwritten once the chunk after the next is asked for.
 */
export async function* chunksOf(
  encode: (out: ByteBuffer) => Task,
  signal?: AbortSignal,
): AsyncGenerator<Buffer> {
  const out = new ByteBuffer(CAPACITY);
  let spare: Buffer | undefined;
  for (const task = encode(out); !task.next().done;) {
    if (out.length >= CHUNK_BYTES) {
      const full = out.bytes;
      yield out.take(spare ?? Buffer.allocUnsafe(CAPACITY));
      spare = full;
    }
    if (shouldPause()) {
      await pause();
      signal?.throwIfAborted();
    }
  }
  if (out.length > 0) yield out.bytes.subarray(0, out.length);
}
