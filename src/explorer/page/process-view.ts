import type { Overview, ProcessFigures } from '../protocol';
import { NO_BUCKETS } from './distribution';
import { byId } from './dom';
import { bytes, type NumberFormatter, orDash, percent, seconds } from './format';
import type { Tick } from './ticks';
import { type ChartLine, Tile } from './tile';
import { type Point, Timeline } from './timeline';
import { Trends, type TrendSample } from './trend';

interface Figure {
  readonly title: string;
  readonly note: string;
  readonly label: string;
  readonly format: NumberFormatter;
  readonly field: 'cpuSeconds' | 'residentBytes' | 'worstLagSeconds';
  /** Drawn too where there is only one process. */
  readonly companion?: ChartLine & { readonly id: 'heapBytes' | 'lagSeconds' };
}

const FIGURES: readonly Figure[] = [
  {
    title: 'CPU',
    note: 'of one core',
    label: 'used',
    format: percent,
    field: 'cpuSeconds',
  },
  {
    title: 'Memory',
    note: 'resident',
    label: 'resident',
    format: bytes,
    field: 'residentBytes',
    companion: { id: 'heapBytes', label: 'heap' },
  },
  {
    title: 'Event-loop lag',
    // One long block is one sample, which no percentile shows.
    note: 'worst in a minute',
    label: 'worst',
    format: seconds,
    field: 'worstLagSeconds',
    companion: { id: 'lagSeconds', label: 'p99' },
  },
];

/** CPU, memory and lag, with a line for each worker that reports them. */
export class ProcessView {
  private readonly cpu = new Trends();
  private readonly charts = FIGURES.map((figure) => ({
    ...figure,
    timeline: new Timeline(),
    tile: new Tile(byId('process-charts')),
  }));

  show({ processes }: Overview, tick: Tick | undefined): void {
    if (tick === undefined) return;
    byId('no-process').hidden = processes.length > 0;
    byId('process-charts').hidden = processes.length === 0;
    const workers = processes.toSorted((a, b) => Number(a.worker) - Number(b.worker));
    this.cpu.add(
      tick,
      workers.map((process) => [process.worker, cpuSampleOf(process)]),
      false,
    );

    for (const { title, note, label, format, field, companion, timeline, tile } of this.charts) {
      const drawn = workers.filter((process) => process[field] !== undefined);
      const points = drawn.map(({ worker, isStale, [field]: value }): Point =>
        isStale
          ? [worker, undefined, 'no answer']
          : [worker, field === 'cpuSeconds' ? this.cpu.get(worker)?.rate : value],
      );
      timeline.add(
        tick,
        companion ? [...points, [companion.id, workers[0]?.[companion.id]]] : points,
      );
      const known = points.flatMap(([, value]) => value ?? []);
      const lines = drawn.map(({ worker }) => ({
        id: worker,
        label: drawn.length > 1 ? `worker ${worker}` : label,
      }));
      tile.show({
        title,
        headline: orDash(known.length > 0 ? Math.max(...known) : undefined, format),
        note: drawn.length > 1 ? `${note}, highest of ${drawn.length} workers` : note,
        lines: workers.length === 1 && companion ? [...lines, companion] : lines,
        format,
        timeline,
      });
    }
  }
}

function cpuSampleOf({ cpuSeconds = NaN, startSeconds = 0, isStale }: ProcessFigures): TrendSample {
  const seriesSet = { series: 1, firstStart: startSeconds, startSum: startSeconds };
  return { seriesSet, count: isStale ? NaN : cpuSeconds, errors: 0, buckets: NO_BUCKETS };
}
