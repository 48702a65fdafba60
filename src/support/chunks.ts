import type { Task } from '../model/task';
import { ByteBuffer } from './byte-buffer';
import { pause, shouldPause } from './time-slice';

const CHUNK_BYTES = 96 * 1024;

/** Room for the batch that takes a chunk over its size. */
const CAPACITY = 124 * 1024;

/**
 * Runs an encoder only as fast as its chunks are taken, and lets the event loop turn meanwhile.
 * Text chunks end at the end of a line.
 */
export async function* chunksOf(
  encode: (out: ByteBuffer) => Task,
  signal?: AbortSignal,
): AsyncGenerator<Buffer> {
  const out = new ByteBuffer(CAPACITY);
  for (const task = encode(out); !task.next().done;) {
    if (out.length >= CHUNK_BYTES) yield out.take(Buffer.allocUnsafe(CAPACITY));
    if (shouldPause()) {
      await pause();
      signal?.throwIfAborted();
    }
  }
  if (out.length > 0) yield out.bytes.subarray(0, out.length);
}
