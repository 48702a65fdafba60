import { pipeline, Readable } from 'node:stream';
import { constants, createGzip } from 'node:zlib';

/** Compresses on the thread pool. Metrics repeat so much that the fastest level loses little. */
export function gzipped(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const gzip = createGzip({ level: constants.Z_BEST_SPEED, chunkSize: 64 * 1024 });
  // A failure reaches whoever reads `gzip`, so the callback has nothing to do.
  return pipeline(Readable.from(chunks, { objectMode: false }), gzip, () => undefined);
}
