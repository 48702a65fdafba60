import { eachRow } from '../../store/series';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Task } from '../../support/task';
import type { ProcessFigures } from '../protocol';
import { attributeOf, valueOf } from './rows';
import { shortened } from './text';

const FIGURES = new Map<string, Exclude<keyof ProcessFigures, 'worker'>>([
  ['process_start_time_seconds', 'startSeconds'],
  ['process_cpu_seconds_total', 'cpuSeconds'],
  ['process_resident_memory_bytes', 'residentBytes'],
  ['nodejs_heap_size_used_bytes', 'heapBytes'],
  ['nodejs_eventloop_lag_max_seconds', 'worstLagSeconds'],
  ['nodejs_eventloop_lag_p99_seconds', 'lagSeconds'],
]);

/** A name that no other source of metrics uses. */
const TELLTALE = 'process_cpu_user_seconds_total';

const MAX_PROCESSES = 256;

/** Reads prom-client's process metrics: of this process, or of each worker in a cluster. */
export function* processesOf(metrics: readonly MetricSnapshot[]): Task<ProcessFigures[]> {
  const byWorker = new Map<string, ProcessFigures>();
  const bridged = metrics.filter(({ info }) => info.untranslated);
  const prefix = prefixOf(bridged);
  for (const { info, series } of bridged) {
    const { name } = info.descriptor;
    const figure = name.startsWith(prefix) ? FIGURES.get(name.slice(prefix.length)) : undefined;
    if (figure === undefined) continue;
    yield* eachRow(series, (row) => {
      const worker = shortened(attributeOf(series, row, 'worker'));
      if (!byWorker.has(worker) && byWorker.size < MAX_PROCESSES) byWorker.set(worker, { worker });
      const figures = byWorker.get(worker);
      const value = valueOf(series, row);
      if (figures !== undefined && Number.isFinite(value)) figures[figure] ??= value;
    });
  }
  return [...byWorker.values()];
}

export function hasProcessMetrics(names: Iterable<string>): boolean {
  return [...names].some((name) => name.endsWith(TELLTALE));
}

/** Process metrics can be given a prefix of their own. */
function prefixOf(metrics: readonly MetricSnapshot[]): string {
  const names = metrics.map(({ info }) => info.descriptor.name);
  return names.find((name) => name.endsWith(TELLTALE))?.slice(0, -TELLTALE.length) ?? '';
}
