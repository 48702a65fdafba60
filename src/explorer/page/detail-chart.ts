import type { MetricDetail, SeriesTotal, ShownLabel, Total } from '../protocol';
import { bucketsOf } from './distribution';
import { dateAndTime, exact, formatForUnit, orDash, perSecond } from './format';
import {
  hasOnlyWide,
  quantilePoints,
  QUANTILES,
  quantileText,
  WIDE_BUCKETS_NOTE,
} from './quantiles';
import type { Tick } from './ticks';
import { type ChartLine, MAX_NAMED_LINES, Tile, type TileContent } from './tile';
import { type Point, Timeline } from './timeline';
import { Trends, type TrendSample } from './trend';
import { timeIn } from './unix-time';

/** The id of all series together. No series has so short a one. */
const ALL = 'all';

export function isLevel({ type }: MetricDetail): boolean {
  return type === 'gauge' || type === 'info';
}

/** The live chart of one metric. It draws what the metric's query gives: see `queryOf`. */
export class DetailChart {
  private readonly tile: Tile;
  private trends = new Trends();
  private timeline = new Timeline();

  constructor(parent: HTMLElement) {
    this.tile = new Tile(parent);
  }

  forget(): void {
    this.trends = new Trends();
    this.timeline = new Timeline();
  }

  add(tick: Tick, detail: MetricDetail): void {
    const totals = [{ ...detail.total, id: ALL }, ...detail.largest];
    const samples = totals.map((total) => [total.id, sampleOf(total)] as const);
    this.trends.add(tick, samples, detail.largest.length === detail.series);
    const pointsOf = ({ id, value, distribution }: Total & { id: string }): Point[] => {
      // A time has a line of its own, since such a gauge is often 0 until its first event.
      if (isLevel(detail))
        return [
          [id, Number(value)],
          [`${id} time`, timeIn(detail, Number(value))],
        ];
      if (detail.type === 'summary') return [[id, this.trends.get(id)?.mean]];
      if (distribution === undefined) return [[id, this.rateOf(id)]];
      return quantilePoints(this.trends.get(id)?.now?.buckets, formatForUnit(detail), `${id} `);
    };
    this.timeline.add(tick, totals.flatMap(pointsOf));
  }

  rateOf(id: string): number | undefined {
    return this.trends.get(id)?.rate;
  }

  show(detail: MetricDetail, chosen: SeriesTotal | undefined): void {
    this.tile.show({ timeline: this.timeline, ...this.contentOf(detail, chosen) });
  }

  private contentOf(
    detail: MetricDetail,
    chosen: SeriesTotal | undefined,
  ): Omit<TileContent, 'timeline'> {
    const id = chosen?.id ?? ALL;
    const { value, distribution } = chosen ?? detail.total;
    const format = formatForUnit(detail);
    if (distribution !== undefined) {
      const now = this.trends.get(id)?.now;
      const isWide = hasOnlyWide(now?.count ? now.buckets : bucketsOf(distribution));
      return {
        title: '95th percentile',
        headline: quantileText(now?.buckets, 0.95, format),
        note: 'over ten seconds',
        caveat: isWide ? WIDE_BUCKETS_NOTE : '',
        lines: QUANTILES.map(({ label }) => ({ id: `${id} ${label}`, label })),
        format,
      };
    }

    const drawn = chosen ? [chosen] : detail.largest.slice(0, MAX_NAMED_LINES);
    const isWhole = chosen !== undefined || drawn.length === detail.series;
    const lines = linesOf(drawn);
    if (isLevel(detail)) {
      const note = isWhole ? '' : `${drawn.length} of ${exact(detail.series)} series`;
      const time = timeIn(detail, Number(value));
      const text = time === undefined ? format(Number(value)) : dateAndTime(time);
      const headline = isWhole && drawn.length === 1 ? text : '';
      if (drawn.every((one) => timeIn(detail, Number(one.value)) === undefined))
        return { title: 'Value', headline, note, lines, format };
      const times = lines.map((line) => ({ ...line, id: `${line.id} time` }));
      return { title: 'Time', headline, note, lines: times, format: dateAndTime, isOfTimes: true };
    }
    const linesOrTotal = isWhole ? lines : [{ id: ALL, label: 'all series' }];
    if (detail.type === 'summary') {
      const headline = orDash(this.trends.get(id)?.mean, format);
      return { title: 'Mean', headline, note: 'over ten seconds', lines: linesOrTotal, format };
    }
    return {
      title: 'Rate',
      headline: orDash(this.rateOf(id), perSecond),
      note: `${exact(Number(value))} since start`,
      lines: linesOrTotal,
      format: perSecond,
    };
  }
}

/** Named by what tells them apart. In that order, a line keeps its colour when it overtakes another. */
function linesOf(drawn: readonly SeriesTotal[]): ChartLine[] {
  const isShared = ([name, value]: ShownLabel): boolean =>
    drawn.every(({ labels }) => labels.some((own) => own[0] === name && own[1] === value));
  const isOptional = (name: string): boolean =>
    drawn.some(({ labels }) => labels.every((own) => own[0] !== name));
  const wordOf = ([name, value]: ShownLabel): string =>
    /^(true|false|\d+)$/.test(value) || isOptional(name) ? `${name}=${value}` : value;
  return drawn
    .map(({ id, labels }) => {
      const words = labels.filter((label) => !isShared(label)).map(wordOf);
      return { id, label: words.join(' · ') || (drawn.length > 1 ? 'no further label' : 'value') };
    })
    .sort((a, b) => a.label.localeCompare(b.label));
}

function sampleOf({ seriesSet, value, sum = 0, distribution }: Total): TrendSample {
  const buckets = bucketsOf(distribution);
  return { seriesSet, count: Number(value), errors: 0, sum: Number(sum), buckets };
}
