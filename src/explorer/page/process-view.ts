import type { Overview, ProcessFigures } from '../protocol';
import { NO_DISTRIBUTION } from './distribution';
import { byId } from './dom';
import { bytes, type Format, orDash, percent, seconds } from './format';
import type { Tick } from './ticks';
import { type Line, Tile } from './tile';
import { type Point, Timeline } from './timeline';
import { type Sample, Trends } from './trend';

interface Figure {
  readonly title: string;
  readonly note: string;
  readonly label: string;
  readonly format: Format;
  readonly valueOf: (process: ProcessFigures, cpu: Trends) => number | undefined;
  /** Drawn too where there is only one process. */
  readonly companion?: Line;
}

const HEAP: Line = { id: 'heap', label: 'heap' };

const FIGURES: readonly Figure[] = [
  {
    title: 'CPU',
    note: 'of one core',
    label: 'used',
    format: percent,
    valueOf: ({ worker }, cpu) => cpu.get(worker)?.rate,
  },
  {
    title: 'Memory',
    note: 'resident',
    label: 'resident',
    format: bytes,
    valueOf: ({ residentBytes }) => residentBytes,
    companion: HEAP,
  },
  {
    title: 'Event-loop lag',
    note: 'p99',
    label: 'p99',
    format: seconds,
    valueOf: ({ lagSeconds }) => lagSeconds,
  },
];

/** A line for each worker. They are not added up, since worker threads report the same process. */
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
    const isAlone = workers.length === 1;
    this.cpu.add(
      tick,
      workers.map((process) => [process.worker, cpuSampleOf(process)]),
      false,
    );

    for (const { title, note, label, format, valueOf, companion, timeline, tile } of this.charts) {
      const points = workers.map((one): Point => [one.worker, valueOf(one, this.cpu)]);
      timeline.add(tick, [...points, [HEAP.id, workers[0]?.heapBytes]]);
      const known = points.flatMap(([, value]) => value ?? []);
      const lines = workers.map(({ worker }) => ({
        id: worker,
        label: isAlone ? label : `worker ${worker}`,
      }));
      tile.show({
        title,
        headline: orDash(known.length > 0 ? Math.max(...known) : undefined, format),
        note: isAlone ? note : `${note}, highest of ${workers.length} workers`,
        lines: isAlone && companion ? [...lines, companion] : lines,
        format,
        timeline,
      });
    }
  }
}

function cpuSampleOf({ cpuSeconds = NaN, startSeconds = 0 }: ProcessFigures): Sample {
  const makeup = { series: 1, firstStart: startSeconds, startSum: startSeconds };
  return { makeup, count: cpuSeconds, errors: 0, distribution: NO_DISTRIBUTION };
}
