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

const NO_ANSWER = 'no answer';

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
  private readonly blocks = new Trends();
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
      samplesOf(workers, ({ isStale, cpuSeconds }) => (isStale ? undefined : cpuSeconds)),
      false,
    );
    // A stale worker's old total is kept, so that the block that held it is drawn when it ends.
    this.blocks.add(
      tick,
      samplesOf(workers, ({ blockedSeconds }) => blockedSeconds),
      false,
    );
    const hasBlocks = workers.some(({ blockedSeconds }) => blockedSeconds !== undefined);

    for (const { title, note, label, format, field, companion, timeline, tile } of this.charts) {
      const drawn = workers.filter((process) => process[field] !== undefined);
      const points = drawn.map(({ worker, isStale, [field]: value }): Point =>
        isStale
          ? [worker, undefined, NO_ANSWER]
          : [worker, field === 'cpuSeconds' ? this.cpu.get(worker)?.rate : value],
      );
      // The worst of a minute would join all of that minute's blocks into one flat line.
      const drawsBlocks = hasBlocks && field === 'worstLagSeconds';
      const charted = drawsBlocks ? drawn.map((process) => this.blockedPointOf(process)) : points;
      timeline.add(
        tick,
        companion ? [...charted, [companion.id, workers[0]?.[companion.id]]] : charted,
      );
      const known = points.flatMap(([, value]) => value ?? []);
      const lines = drawn.map(({ worker }) => ({
        id: worker,
        label: drawn.length > 1 ? `worker ${worker}` : drawsBlocks ? 'blocked' : label,
      }));
      tile.show({
        title,
        headline: orDash(known.length > 0 ? Math.max(...known) : undefined, format),
        note: drawn.length > 1 ? `${note}, highest of ${drawn.length} workers` : note,
        caveat: drawsBlocks && drawn.length > 1 ? 'The lines are of time blocked.' : '',
        lines: workers.length === 1 && companion ? [...lines, companion] : lines,
        format,
        timeline,
      });
    }
  }

  /** The time that its loop was blocked since the reading before. */
  private blockedPointOf({ worker, isStale }: ProcessFigures): Point {
    return isStale
      ? [worker, undefined, NO_ANSWER]
      : [worker, this.blocks.get(worker)?.latest?.count];
  }
}

function samplesOf(
  workers: readonly ProcessFigures[],
  totalOf: (process: ProcessFigures) => number | undefined,
): [worker: string, TrendSample][] {
  return workers.map((process) => {
    const { worker, startSeconds = 0 } = process;
    const seriesSet = { series: 1, firstStart: startSeconds, startSum: startSeconds };
    return [worker, { seriesSet, count: totalOf(process) ?? NaN, errors: 0, buckets: NO_BUCKETS }];
  });
}
