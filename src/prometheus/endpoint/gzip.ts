import { constants, createGzip, type Gzip } from 'node:zlib';

/**
 * Compresses on the thread pool, one chunk while the next is encoded. Metrics repeat so much that
 * the fastest level loses little.
 */
export function gzipped(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const gzip = createGzip({ level: constants.Z_BEST_SPEED, chunkSize: 64 * 1024 });
  // A failure reaches whoever reads `gzip`; the listener covers the time before anyone does.
  gzip.on('error', () => undefined);
  feed(gzip, chunks).catch((error: Error) => gzip.destroy(error));
  return gzip;
}

/** Not `pipe`, which would read further ahead than chunks stay valid. */
async function feed(gzip: Gzip, chunks: AsyncIterable<Buffer>): Promise<void> {
  let compressed: Promise<unknown> | undefined;
  for await (const chunk of chunks) {
    await compressed;
    if (gzip.destroyed) return;
    compressed = new Promise((resolve) => gzip.write(chunk, resolve));
  }
  gzip.end();
}
