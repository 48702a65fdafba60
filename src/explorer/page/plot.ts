import { clock, type NumberFormatter } from './format';
import { onThemeChange } from './theme';

import uPlot from 'uplot';

/** The time axis starts this long, and grows with the history. */
const MIN_SPAN_MILLIS = 30_000;
const TIME_STEPS = [5, 10, 15, 30, 60, 120, 300, 600].map((seconds) => seconds * 1000);
const DAY_MILLIS = 86_400_000;
const DATE_STEPS = [
  ...[0.5, 1, 2, 4, 6, 12].map((hours) => (hours * DAY_MILLIS) / 24),
  ...[1, 2, 4, 7, 14, 30, 60, 120, 240, 365, 730, 1825, 3650, 7300, 18_250].map(
    (days) => days * DAY_MILLIS,
  ),
];
const FONT = `11px ${getComputedStyle(document.body).fontFamily}`;

const AXIS_OF_TIMES: uPlot.Axis = {
  size: 68,
  incrs: [...TIME_STEPS, ...DATE_STEPS],
  values: (_plot, times, _axis, _space, step) => times.map((time) => labelOfTime(time, step)),
};

export interface PlotData {
  readonly times: number[];
  readonly lines: readonly { color: string; values: (number | null)[] }[];
  readonly format: NumberFormatter;
  readonly isOfTimes: boolean;
}

/** Lines over time, on a canvas that fills `box`. */
export class Plot {
  private plot: uPlot | undefined;
  /** What the plot was made for. */
  private shape = '';
  private format: NumberFormatter = String;

  /** `onPoint` gets the index of the time under the pointer, or `undefined` when it leaves. */
  constructor(
    private readonly box: HTMLElement,
    private readonly onPoint: (index: number | undefined) => void,
  ) {
    new ResizeObserver(() => this.plot?.setSize(this.size)).observe(box);
    onThemeChange(() => this.plot?.redraw(false));
  }

  draw({ times, lines, format, isOfTimes }: PlotData): void {
    this.format = format;
    const data: uPlot.AlignedData = [times, ...lines.map(({ values }) => values)];
    const colors = lines.map(({ color }) => color);
    const shape = [...colors, isOfTimes].join();
    if (this.plot !== undefined && shape === this.shape) {
      this.plot.setData(data);
      return;
    }
    this.plot?.destroy();
    this.shape = shape;
    this.plot = new uPlot(this.options(colors, isOfTimes), data, this.box);
  }

  private get size(): { width: number; height: number } {
    // A hidden box has no size, and uPlot needs room for its axes.
    return { width: this.box.clientWidth || 300, height: this.box.clientHeight || 100 };
  }

  private options(colors: readonly string[], isOfTimes: boolean): uPlot.Options {
    const axis = { font: FONT, stroke: () => resolved('muted'), ticks: { show: false } };
    return {
      ...this.size,
      padding: [8, 4, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, points: { size: 7 } },
      hooks: { setCursor: [({ cursor }) => this.onPoint(cursor.idx ?? undefined)] },
      scales: {
        x: { time: false, range: (_, min, max) => [Math.min(min, max - MIN_SPAN_MILLIS), max] },
        y: { range: (_, min, max) => (isOfTimes ? timeRange : valueRange)(min, max) },
      },
      axes: [
        {
          ...axis,
          size: 24,
          space: 68,
          incrs: TIME_STEPS,
          grid: { show: false },
          values: (plot, times) =>
            times.map((time) =>
              plot.valToPos(time, 'x') > plot.over.clientWidth - 22 ? '' : clock(time),
            ),
        },
        {
          ...axis,
          size: 54,
          space: 22,
          grid: { width: 1, stroke: () => resolved('line') },
          values: (_, values) => values.map((value) => (value === 0 ? '0' : this.format(value))),
          ...(isOfTimes && AXIS_OF_TIMES),
        },
      ],
      series: [{}, ...colors.map((color) => seriesOf(color, colors.length === 1 && !isOfTimes))],
    };
  }
}

function seriesOf(color: string, isFilled: boolean): uPlot.Series {
  const stroke = (): string => resolved(color);
  return {
    width: 1.75,
    stroke,
    fill: isFilled ? () => stroke().replace(')', ', 0.1)') : undefined,
    points: { show: false, size: 4, fill: stroke, filter: lonePoints },
  };
}

/** A value between two gaps has no line to show it. */
function lonePoints({ data }: uPlot, series: number): number[] {
  const values = Array.from(data[series]!, (value) => typeof value === 'number');
  return values.flatMap((isThere, i) => (isThere && !values[i - 1] && !values[i + 1] ? [i] : []));
}

/** Always with zero, so that a small change looks small. */
function valueRange(min: number | null, max: number | null): [number, number] {
  const low = Math.min(0, min ?? 0) * 1.15;
  const high = Math.max(0, max ?? 0) * 1.15;
  return low === high ? [0, 1] : [low, high];
}

function timeRange(min: number | null, max: number | null): [number, number] {
  const [low, high] = [min ?? Date.now(), max ?? Date.now()];
  const margin = Math.max((high - low) * 0.15, MIN_SPAN_MILLIS);
  return [low - margin, high + margin];
}

function labelOfTime(time: number, step: number): string {
  if (step < DAY_MILLIS) return clock(time);
  const detail = step < 30 * DAY_MILLIS ? 'day' : 'year';
  return new Date(time).toLocaleDateString('en', { month: 'short', [detail]: 'numeric' });
}

/** A colour of the style sheet as `rgb(…)`, since a canvas knows neither variables nor themes. */
function resolved(color: string): string {
  const probe = document.head;
  probe.style.color = `var(--${color})`;
  return getComputedStyle(probe).color;
}
