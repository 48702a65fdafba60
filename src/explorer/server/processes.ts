import { prefixesAmong, type ProcessFamily } from '../../process/families';
import { eachRow, type Series } from '../../store/series';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Task } from '../../support/task';
import type { ProcessFigures } from '../protocol';
import { streamsNamed } from './traffic';
import { attributeOf, valueOf } from './totals';
import { shortened } from './truncate';

type FigureName = Exclude<keyof ProcessFigures, 'worker' | 'isStale'>;

/** Which figure a row adds to, if any. */
type FigureOf = (series: Series, row: number) => FigureName | undefined;

const SPACES_OUTSIDE_OLD_GENERATION = /^(new|new_large_object|read_only)$/;

const oldGeneration: FigureOf = (series, row) =>
  SPACES_OUTSIDE_OLD_GENERATION.test(attributeOf(series, row, 'space')) ? undefined : 'oldBytes';

const loopTime =
  (key: string): FigureOf =>
  (series, row) =>
    attributeOf(series, row, key) === 'active' ? 'activeSeconds' : 'idleSeconds';

/** Which family each of the page's figures comes from. */
const FIGURES: ReadonlyMap<string, FigureOf> = new Map<ProcessFamily, FigureOf>([
  ['process_start_time_seconds', () => 'startSeconds'],
  ['process_cpu_seconds_total', () => 'cpuSeconds'],
  ['process_resident_memory_bytes', () => 'residentBytes'],
  ['process_memory_limit_bytes', () => 'memoryLimitBytes'],
  ['nodejs_heap_size_used_bytes', () => 'heapBytes'],
  ['nodejs_heap_space_size_used_bytes', oldGeneration],
  ['nodejs_heap_old_generation_limit_bytes', () => 'oldLimitBytes'],
  ['nodejs_eventloop_lag_max_seconds', () => 'worstLagSeconds'],
  ['nodejs_eventloop_lag_p99_seconds', () => 'lagSeconds'],
  ['nodejs_eventloop_blocked_seconds_total', () => 'blockedSeconds'],
  ['nodejs_eventloop_time_seconds_total', loopTime('nodejs_eventloop_state')],
]);

const MAX_PROCESSES = 256;

/** Reads the process metrics: of this process, or of each worker in a cluster. */
export function* processesOf(
  metrics: readonly MetricSnapshot[],
  staleWorkers: readonly string[],
): Task<ProcessFigures[]> {
  const byWorker = new Map<string, ProcessFigures>();
  for (const [series, figureOf] of sourcesAmong(metrics)) {
    // A stream's heap spaces add up, but a second stream of that name would only repeat them.
    const added = new Set<string>();
    yield* eachRow(series, (row) => {
      const worker = shortened(attributeOf(series, row, 'worker'));
      if (!byWorker.has(worker) && byWorker.size < MAX_PROCESSES)
        byWorker.set(worker, { worker, isStale: staleWorkers.includes(worker) });
      const figures = byWorker.get(worker);
      const figure = figureOf(series, row);
      const value = valueOf(series, row);
      if (figures === undefined || figure === undefined || !Number.isFinite(value)) return;
      if (figure === 'oldBytes' && added.has(worker)) figures.oldBytes! += value;
      else if (figures[figure] === undefined) {
        figures[figure] = value;
        added.add(worker);
      }
    });
  }
  return [...byWorker.values()];
}

function sourcesAmong(metrics: readonly MetricSnapshot[]): [Series, FigureOf][] {
  const bridged = metrics.filter(({ info }) => info.untranslated);
  const [prefix = ''] = prefixesAmong(bridged.map(({ info }) => info.descriptor.name));
  const sources: [Series, FigureOf][] = [];
  for (const { info, series } of bridged) {
    const { name } = info.descriptor;
    const figureOf = name.startsWith(prefix) ? FIGURES.get(name.slice(prefix.length)) : undefined;
    if (figureOf !== undefined) sources.push([series, figureOf]);
  }
  // instrumentation-runtime-node's takes the place of ours, but a cluster keeps it by no worker.
  const isCluster = sources.some(([{ pairs }]) => pairs.keys.includes('worker'));
  if (sources.length === 0 || isCluster) return sources;
  for (const { series } of streamsNamed(metrics, 'nodejs.eventloop.time'))
    sources.push([series, loopTime('nodejs.eventloop.state')]);
  return sources;
}

export function hasProcessMetrics(names: Iterable<string>): boolean {
  return prefixesAmong([...names]).length > 0;
}
