// What the operating system knows of the whole process. Files of /proc are read synchronously:
// they never wait for a disk, whereas the thread pool may be full.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { totalmem } from 'node:os';
import { codeOf } from '../support/diagnostics';
import { START_TIME } from './families';
import type { FamilyWriter } from './family-writer';

const IS_LINUX = process.platform === 'linux';

/** The last limit that could be read, since reading it takes a descriptor too. */
let maxDescriptors: number | undefined;

export function writeCpu(out: FamilyWriter): void {
  const { user, system } = process.cpuUsage();
  out.counter(
    'process_cpu_user_seconds_total',
    'Total user CPU time spent in seconds.',
    user / 1e6,
  );
  out.counter(
    'process_cpu_system_seconds_total',
    'Total system CPU time spent in seconds.',
    system / 1e6,
  );
  out.counter(
    'process_cpu_seconds_total',
    'Total user and system CPU time spent in seconds.',
    (user + system) / 1e6,
  );
  out.gauge(
    'process_start_time_seconds',
    'Start time of the process since unix epoch in seconds.',
    Math.round(START_TIME / 1000),
  );
}

export function writeMemory(out: FamilyWriter): void {
  const status = readProcFile('status');
  out.gauge(
    'process_resident_memory_bytes',
    'Resident memory size in bytes.',
    IS_LINUX ? bytesIn(status, /^VmRSS:\s*(\d+)/m) : process.memoryUsage.rss(),
  );
  out.gauge(
    'process_virtual_memory_bytes',
    'Virtual memory size in bytes.',
    bytesIn(status, /^VmSize:\s*(\d+)/m),
  );
  out.gauge(
    'process_heap_bytes',
    'Process heap size in bytes.',
    bytesIn(status, /^VmData:\s*(\d+)/m),
  );
}

export function writeMemoryLimit(out: FamilyWriter): void {
  out.gauge(
    'process_memory_limit_bytes',
    'The memory limit of the container or control group in bytes.',
    memoryLimit(),
  );
}

/** For no limit, Node gives 0, `undefined` or 2^64, Deno 2^63, and Bun the machine's memory. */
export function memoryLimit(): number | undefined {
  const limit = process.constrainedMemory?.();
  return limit > 0 && limit <= Number.MAX_SAFE_INTEGER && limit !== totalmem() ? limit : undefined;
}

export function writeDescriptors(out: FamilyWriter): void {
  const limit = /^Max open files\s+(\d+)/m.exec(readProcFile('limits'));
  if (limit !== null) maxDescriptors = Number(limit[1]);
  out.gauge('process_open_fds', 'Number of open file descriptors.', countDescriptors());
  out.gauge('process_max_fds', 'Maximum number of open file descriptors.', maxDescriptors);
}

function countDescriptors(): number | undefined {
  if (!IS_LINUX) return undefined;
  try {
    // From Linux 6.2 the size is the count. A listing is slow with many, and counts its own.
    return statSync('/proc/self/fd').size || readdirSync('/proc/self/fd').length - 1;
  } catch (error) {
    return codeOf(error) === 'EMFILE' ? maxDescriptors : undefined;
  }
}

/** Empty where there is no /proc, or no permission or descriptor to read it. */
function readProcFile(name: string): string {
  try {
    return IS_LINUX ? readFileSync(`/proc/self/${name}`, 'utf8') : '';
  } catch {
    return '';
  }
}

function bytesIn(status: string, kibibytes: RegExp): number | undefined {
  const match = kibibytes.exec(status);
  return match === null ? undefined : Number(match[1]) * 1024;
}
