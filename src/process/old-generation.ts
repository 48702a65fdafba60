// V8 tells only the limit of the whole heap: the old generation's plus the young one's, which is three
// semi-spaces of a power of two each. The split is worked out from what the thread was started with.
import { totalmem } from 'node:os';
import { memoryLimit } from './operating-system';

const MIB = 2 ** 20;

/** What V8 gives the old generation unasked: half of the memory, or one of these bounds. */
const DEFAULT_BOUNDS_MIB = [4096, 2048, 256];

/** In bytes, or `undefined` if nothing that can be seen explains `heapLimit`. */
export function oldGenerationLimit(heapLimit: number): number | undefined {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
  const { resourceLimits } = require('node:worker_threads') as typeof import('node:worker_threads');
  const heap = heapLimit / MIB;
  const memory = Math.min(memoryLimit() ?? Infinity, totalmem()) / MIB;
  const semiSpaces = [
    ...flagValues('max-semi-space-size'),
    (resourceLimits.maxYoungGenerationSizeMb ?? NaN) / 3,
  ];
  // In order of precedence. Each is checked, since `NODE_OPTIONS` may have changed since the start,
  // and a worker is bound by flags that it may not see.
  const candidates = [
    ...flagValues('max-old-space-size-percentage').map((share) =>
      Math.floor((memory * share) / 100),
    ),
    ...flagValues('max-old-space-size'),
    resourceLimits.maxOldGenerationSizeMb ?? NaN,
    ...semiSpaces.map((size) => heap - 3 * 2 ** Math.ceil(Math.log2(size))),
    memory / 2,
    ...DEFAULT_BOUNDS_MIB,
  ];
  for (const old of candidates) {
    const young = 3 * 2 ** Math.round(Math.log2((heap - old) / 3));
    // V8 rounds to whole pages.
    if (old > 0 && young >= 1 && Math.abs(heap - old - young) <= 0.5) return (heap - young) * MIB;
  }
  return undefined;
}

/** The positive values that a flag was given, the one that wins first. */
function flagValues(name: string): number[] {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ').replaceAll('_', '-');
  const matches = [...flags.matchAll(new RegExp(`-${name}[= ]"?([\\d.]+)`, 'g'))];
  return matches
    .map((match) => Number(match[1]))
    .filter((value) => value > 0)
    .reverse();
}
