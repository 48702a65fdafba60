// What members can tell about the machine and process that they share.
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';

/** One moment on both clocks. The monotonic one is the same for all processes of one boot. */
export interface ClockReading {
  readonly wall: number;
  readonly monotonic: number;
  /** Empty where the system does not tell. */
  readonly boot: string;
}

let boot: string | undefined;

export function readClocks(): ClockReading {
  boot ??= fromProc(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim());
  return { wall: Date.now(), monotonic: Number(process.hrtime.bigint() / 1_000_000n), boot };
}

/** How far the wall clock has been stepped between two readings; 0 if that cannot be known. */
export function stepBetween(earlier: ClockReading | undefined, later: ClockReading): number {
  if (earlier === undefined || earlier.boot === '' || earlier.boot !== later.boot) return 0;
  return later.wall - earlier.wall - (later.monotonic - earlier.monotonic);
}

/** The same for the threads of one process. Containers that share a volume may share a pid. */
export function processIdentity(): string {
  return `${process.pid} ${fromProc(() => readlinkSync('/proc/self/ns/pid')) || hostname()}`;
}

function fromProc(read: () => string): string {
  try {
    return read();
  } catch {
    return '';
  }
}
