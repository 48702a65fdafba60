// What Node.js and V8 know of the current thread.
import type { HeapSpaceInfo } from 'node:v8';
import type { Pair } from '../data/attributes';
import { ownImmediates } from '../support/timers';
import type { FamilyWriter } from './family-writer';
import { oldGenerationLimit } from './old-generation';

export const IS_NODE = process.versions.bun === undefined && process.versions.deno === undefined;

/** Undocumented, but the only source of prom-client's families of handles and requests. */
const internals = process as {
  _getActiveHandles?(): unknown[];
  _getActiveRequests?(): unknown[];
};

const [major = '', minor = '', patch = ''] = process.version.slice(1).split(/[.-]/);
const VERSION: Pair[] = Object.entries({ version: process.version, major, minor, patch });

let v8: typeof import('node:v8') | undefined;
let limits: { readonly heap: number; readonly old: number | undefined } | undefined;

export function writeActivity(out: FamilyWriter): void {
  writeCounts(
    out,
    'resources',
    'Number of active resources that are currently keeping the event loop alive, grouped by async resource type.',
    activeResources(),
  );
  writeCounts(
    out,
    'handles',
    'Number of active libuv handles grouped by handle type. Every handle type is C++ class name.',
    internals._getActiveHandles?.().map(classOf),
  );
  writeCounts(
    out,
    'requests',
    'Number of active libuv requests grouped by request type. Every request type is C++ class name.',
    internals._getActiveRequests?.().map(classOf),
  );
}

export function writeHeap(out: FamilyWriter): void {
  // Bun answers V8's questions by walking the whole heap, which holds the event loop.
  if (process.versions.bun !== undefined) {
    const { heapTotal, heapUsed, external } = process.memoryUsage();
    writeHeapSizes(out, heapTotal, heapUsed, external);
    return;
  }
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
  v8 ??= require('node:v8') as typeof import('node:v8');
  // Unlike `process.memoryUsage`, this opens no file, and so cannot fail.
  const heap = v8.getHeapStatistics();
  writeHeapSizes(out, heap.total_heap_size, heap.used_heap_size, heap.external_memory);
  writeHeapLimits(out, heap.heap_size_limit);

  const spaces = v8.getHeapSpaceStatistics();
  writeSpaces(out, 'total', spaces, 'space_size');
  writeSpaces(out, 'used', spaces, 'space_used_size');
  writeSpaces(out, 'available', spaces, 'space_available_size');
}

function writeHeapSizes(out: FamilyWriter, total: number, used: number, external: number): void {
  out.gauge('nodejs_heap_size_total_bytes', 'Process heap size from Node.js in bytes.', total);
  out.gauge('nodejs_heap_size_used_bytes', 'Process heap size used from Node.js in bytes.', used);
  out.gauge('nodejs_external_memory_bytes', 'Node.js external memory size in bytes.', external);
}

function writeHeapLimits(out: FamilyWriter, limit: number): void {
  out.gauge('nodejs_heap_size_limit_bytes', "V8's limit of the whole heap in bytes.", limit);
  // Deno takes V8's flags in ways of its own.
  if (!IS_NODE) return;
  if (limits?.heap !== limit) limits = { heap: limit, old: oldGenerationLimit(limit) };
  out.gauge(
    'nodejs_heap_old_generation_limit_bytes',
    'The part of the heap limit that long-lived objects can fill, in bytes.',
    limits.old,
  );
}

export function writeVersion(out: FamilyWriter): void {
  out.gauge('nodejs_version_info', 'Node.js version info.', 1, VERSION);
}

/** Without the immediate by which the collection itself waits for its next slice. */
function activeResources(): string[] | undefined {
  let own = ownImmediates();
  return process.getActiveResourcesInfo?.().filter((type) => type !== 'Immediate' || own-- <= 0);
}

function writeCounts(
  out: FamilyWriter,
  noun: 'resources' | 'handles' | 'requests',
  help: string,
  types: readonly string[] | undefined,
): void {
  if (types === undefined) return;
  const counts = new Map<string, number>();
  for (const type of types) counts.set(type, (counts.get(type) ?? 0) + 1);
  out.gauges(`nodejs_active_${noun}`, help, 'type', counts);
  out.gauge(`nodejs_active_${noun}_total`, `Total number of active ${noun}.`, types.length);
}

function classOf(item: unknown): string {
  return (item as object | undefined)?.constructor?.name || 'Object';
}

function writeSpaces(
  out: FamilyWriter,
  word: 'total' | 'used' | 'available',
  spaces: readonly HeapSpaceInfo[],
  field: Exclude<keyof HeapSpaceInfo, 'space_name'>,
): void {
  const sizes = new Map<string, number>();
  for (const space of spaces) sizes.set(space.space_name.replace('_space', ''), space[field]);
  out.gauges(
    `nodejs_heap_space_size_${word}_bytes`,
    `Process heap space size ${word} from Node.js in bytes.`,
    'space',
    sizes,
  );
}
