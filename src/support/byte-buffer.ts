/** `copyBytes` moves 8 bytes at a time, so it reads and writes a little past the end. */
const SLACK = 8;

/** Below this length a loop beats the call into Node's encoder. */
const SHORT_TEXT = 40;

/** A growing run of bytes. Hot code calls `reserve` once and then writes to `view` directly. */
export class ByteBuffer {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafe(capacity + SLACK);
    this.view = viewOf(this.bytes);
  }

  reserve(count: number): void {
    if (this.length + count + SLACK > this.bytes.length) this.grow(count);
  }

  writeByte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  writeBytes(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** Writes UTF-8; a lone surrogate becomes U+FFFD. */
  writeText(text: string): void {
    if (text.length < SHORT_TEXT) {
      this.reserve(text.length);
      const { bytes, length } = this;
      let allBits = 0;
      for (let i = 0; i < text.length; i++) {
        const code = text.charCodeAt(i);
        allBits |= code;
        bytes[length + i] = code;
      }
      if (allBits < 0x80) {
        this.length = length + text.length;
        return;
      }
    }
    // Most text is ASCII, so capacity for the worst case would mostly be wasted.
    this.reserve(text.length);
    let written = this.bytes.write(text, this.length);
    if (this.length + written + SLACK > this.bytes.length) {
      this.reserve(Buffer.byteLength(text));
      written = this.bytes.write(text, this.length);
    }
    this.length += written;
  }

  /** Appends a range of a buffer, which may be this one. */
  writeRange(source: ByteBuffer, from: number, to: number): void {
    this.reserve(to - from);
    this.length = copyBytes(source.view, from, to, this.view, this.length);
  }

  /** Hands over what has been written, and goes on in `next`. */
  take(next: Buffer): Buffer {
    const written = this.bytes.subarray(0, this.length);
    this.use(next);
    this.length = 0;
    return written;
  }

  private grow(count: number): void {
    const larger = Buffer.allocUnsafe(
      Math.max(this.length + count + SLACK, Math.ceil(this.bytes.length * 1.5)),
    );
    this.bytes.copy(larger, 0, 0, this.length);
    this.use(larger);
  }

  private use(bytes: Buffer): void {
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/**
 * Copies a range between ByteBuffers' views and returns the position after it. For the tens of bytes
 * in a label this is several times faster than any built-in copy.
 */
export function copyBytes(
  source: DataView,
  from: number,
  to: number,
  target: DataView,
  at: number,
): number {
  for (let read = from, write = at; read < to; read += 8, write += 8) {
    target.setInt32(write, source.getInt32(read, true), true);
    target.setInt32(write + 4, source.getInt32(read + 4, true), true);
  }
  return at + to - from;
}
