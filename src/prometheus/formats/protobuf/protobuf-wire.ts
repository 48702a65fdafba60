// The few parts of the protobuf wire format that Prometheus's messages use.
import type { ByteBuffer } from '../../../support/byte-buffer';

const VARINT = 0;
const FIXED_64 = 1;
const LENGTH_PREFIXED = 2;

/** Takes any whole number that is not negative, also beyond 32 bits. */
export function writeVarint(out: ByteBuffer, value: number): void {
  out.reserve(10);
  out.length = putVarint(out.bytes, out.length, value);
}

function putVarint(bytes: Uint8Array, position: number, value: number): number {
  let at = position;
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes[at++] = (rest & 127) | 128;
  bytes[at] = rest;
  return at + 1;
}

export function writeUnsigned(out: ByteBuffer, field: number, value: number): void {
  writeVarint(out, (field << 3) | VARINT);
  writeVarint(out, value);
}

export function writeSigned(out: ByteBuffer, field: number, value: number): void {
  writeUnsigned(out, field, value >= 0 ? value * 2 : -value * 2 - 1);
}

export function writeDouble(out: ByteBuffer, field: number, value: number): void {
  out.reserve(9);
  out.bytes[out.length] = (field << 3) | FIXED_64;
  out.view.setFloat64(out.length + 1, value, true);
  out.length += 9;
}

export function writeString(out: ByteBuffer, field: number, text: string): void {
  const start = beginField(out, field);
  out.writeText(text);
  endField(out, start);
}

/** Opens a length-prefixed field. Pass the result to `endField` once its content is written. */
export function beginField(out: ByteBuffer, field: number): number {
  writeVarint(out, (field << 3) | LENGTH_PREFIXED);
  return ++out.length;
}

/** One byte was left for the length, which is nearly always enough; if not, the content moves. */
export function endField(out: ByteBuffer, start: number): void {
  const length = out.length - start;
  if (length < 128) {
    out.bytes[start - 1] = length;
    return;
  }
  const extra = Math.floor((31 - Math.clz32(length)) / 7);
  out.reserve(extra);
  out.bytes.copyWithin(start + extra, start, out.length);
  out.length += extra;
  putVarint(out.bytes, start - 1, length);
}

/** Writes a `google.protobuf.Timestamp`, unless the time is not known. */
export function writeTimestamp(out: ByteBuffer, field: number, millis: number): void {
  if (!(millis > 0)) return;
  const seconds = Math.floor(millis / 1000);
  const start = beginField(out, field);
  writeUnsigned(out, 1, seconds);
  writeUnsigned(out, 2, Math.floor((millis - seconds * 1000) * 1e6));
  endField(out, start);
}
