// What is shown per worker: under which label, and which figures only once for a process.
import type { MemberRecord, StoredMetric } from '../storage/records';

const CPU_FAMILY = 'process_cpu_user_seconds_total';

/** The families of `processMetrics` and prom-client that are the same in every thread. */
const PROCESS_FAMILIES = [
  CPU_FAMILY,
  'process_cpu_system_seconds_total',
  'process_cpu_seconds_total',
  'process_start_time_seconds',
  'process_resident_memory_bytes',
  'process_virtual_memory_bytes',
  'process_heap_bytes',
  'process_open_fds',
  'process_max_fds',
  'nodejs_version_info',
];

/** Distinct `worker` labels. Of two members that saved the same slot, the older keeps it. */
export function workerLabels(oldestFirst: readonly MemberRecord[]): Map<MemberRecord, string> {
  const taken = new Set(oldestFirst.map(({ header }) => header.slot));
  const given = new Set<number>();
  const labels = new Map<MemberRecord, string>();
  for (const member of oldestFirst) {
    let { slot } = member.header;
    if (given.has(slot)) slot = lowestFree(taken);
    taken.add(slot);
    given.add(slot);
    labels.set(member, String(slot));
  }
  return labels;
}

export function lowestFree(taken: ReadonlySet<number>): number {
  let slot = 0;
  while (taken.has(slot)) slot++;
  return slot;
}

/** The metrics that repeat a figure of the whole process, which an older thread shows. */
export function repeatedFigures(oldestFirst: readonly MemberRecord[]): Set<StoredMetric> {
  const showers = new Map<string, MemberRecord>();
  const repeated = new Set<StoredMetric>();
  for (const member of oldestFirst) {
    const { process } = member.header;
    if (process === undefined) continue;
    for (const metric of processFigures(member)) {
      const key = `${process} ${metric.info.descriptor.name}`;
      if (!showers.has(key)) showers.set(key, member);
      if (showers.get(key) !== member) repeated.add(metric);
    }
  }
  return repeated;
}

/** A prefix counts only if the CPU family has it, so that a look-alike of the user's is left be. */
function processFigures({ metrics }: MemberRecord): StoredMetric[] {
  const produced = metrics.filter(({ origin }) => origin === 'producer');
  const prefixes = produced
    .map(({ info }) => info.descriptor.name)
    .filter((name) => name.endsWith(CPU_FAMILY))
    .map((name) => name.slice(0, -CPU_FAMILY.length));
  const names = new Set(
    ['', ...prefixes].flatMap((prefix) => PROCESS_FAMILIES.map((family) => prefix + family)),
  );
  return produced.filter(({ info }) => names.has(info.descriptor.name));
}
