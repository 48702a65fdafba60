// What is shown per worker: under which label, and which metrics only once for a process.
import { prefixesAmong, PROCESS_WIDE_FAMILIES } from '../../process/families';
import type { MemberRecord, StoredMetric } from '../storage/records';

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

/** The metrics that repeat a metric of the whole process, which an older thread shows. */
export function duplicateProcessMetrics(oldestFirst: readonly MemberRecord[]): Set<StoredMetric> {
  const ownerByProcess = new Map<string, MemberRecord>();
  const repeated = new Set<StoredMetric>();
  for (const member of oldestFirst) {
    const { process } = member.header;
    if (process === undefined) continue;
    for (const metric of processWideMetrics(member)) {
      const key = `${process} ${metric.info.descriptor.name}`;
      if (!ownerByProcess.has(key)) ownerByProcess.set(key, member);
      if (ownerByProcess.get(key) !== member) repeated.add(metric);
    }
  }
  return repeated;
}

function processWideMetrics({ metrics }: MemberRecord): StoredMetric[] {
  const produced = metrics.filter(({ origin }) => origin === 'producer');
  const prefixes = prefixesAmong(produced.map(({ info }) => info.descriptor.name));
  const names = new Set(
    ['', ...prefixes].flatMap((prefix) => PROCESS_WIDE_FAMILIES.map((family) => prefix + family)),
  );
  return produced.filter(({ info }) => names.has(info.descriptor.name));
}
