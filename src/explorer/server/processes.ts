import { prefixesAmong, type ProcessFamily } from '../../process/families';
import { eachRow } from '../../store/series';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Task } from '../../support/task';
import type { ProcessFigures } from '../protocol';
import { attributeOf, valueOf } from './totals';
import { shortened } from './truncate';

type FigureName = Exclude<keyof ProcessFigures, 'worker'>;

/** Which family each of the page's figures comes from. */
const FIGURES: ReadonlyMap<string, FigureName> = new Map<ProcessFamily, FigureName>([
  ['process_start_time_seconds', 'startSeconds'],
  ['process_cpu_seconds_total', 'cpuSeconds'],
  ['process_resident_memory_bytes', 'residentBytes'],
  ['nodejs_heap_size_used_bytes', 'heapBytes'],
  ['nodejs_eventloop_lag_max_seconds', 'worstLagSeconds'],
  ['nodejs_eventloop_lag_p99_seconds', 'lagSeconds'],
]);

const MAX_PROCESSES = 256;

/** Reads prom-client's process metrics: of this process, or of each worker in a cluster. */
export function* processesOf(metrics: readonly MetricSnapshot[]): Task<ProcessFigures[]> {
  const byWorker = new Map<string, ProcessFigures>();
  const bridged = metrics.filter(({ info }) => info.untranslated);
  const [prefix = ''] = prefixesAmong(bridged.map(({ info }) => info.descriptor.name));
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
  return prefixesAmong([...names]).length > 0;
}
