import type { MetricDetail, SeriesTotal, Total } from '../protocol';
import { NO_DISTRIBUTION, quantile, QUANTILES, quantileText } from './distribution';
import { exact, formatForUnit, orDash, perSecond } from './format';
import { tellingLabels } from './promql';
import type { Tick } from './ticks';
import { type Line, MAX_NAMED_LINES, Tile, type TileContent } from './tile';
import { type Point, Timeline } from './timeline';
import { type Sample, Trends } from './trend';

/** The id of all series together. No series has so short a one. */
const ALL = 'all';

export function isLevel({ type }: MetricDetail): boolean {
  return type === 'gauge' || type === 'info';
}

/** The live chart of one metric: values for a gauge, quantiles for a histogram, else rates. */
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
      if (isLevel(detail)) return [[id, Number(value)]];
      if (distribution === undefined) return [[id, this.rateOf(id)]];
      const recent = this.trends.get(id)?.now?.distribution;
      return QUANTILES.map(({ label, rank }) => [`${id} ${label}`, quantile(recent, rank)]);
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
      return {
        title: 'Quantiles, p95',
        headline: quantileText(this.trends.get(id)?.now?.distribution, 0.95, format),
        note: 'over ten seconds',
        lines: QUANTILES.map(({ label }) => ({ id: `${id} ${label}`, label })),
        format,
      };
    }

    const lines = linesOf(detail, chosen ? [chosen] : detail.largest.slice(0, MAX_NAMED_LINES));
    const isOne = chosen !== undefined || detail.series === 1;
    const extent =
      isOne || lines.length === detail.series ? '' : `lines: the largest ${lines.length}`;
    if (isLevel(detail))
      return {
        title: 'Value',
        headline: isOne ? format(Number(value)) : '',
        note: extent,
        lines,
        format,
      };
    return {
      title: detail.type === 'summary' ? 'Observations' : 'Rate',
      headline: orDash(this.rateOf(id), perSecond),
      note: [`${exact(Number(value))} since start`, extent].filter(Boolean).join(' · '),
      lines,
      format: perSecond,
    };
  }
}

/** In the order of their labels, so that a line keeps its colour when it overtakes another. */
function linesOf(detail: MetricDetail, drawn: readonly SeriesTotal[]): Line[] {
  const labelOf = (series: SeriesTotal): string =>
    tellingLabels(detail, series)
      .filter(
        (label) =>
          !drawn.every(({ labels }) => labels.some((other) => other.join() === label.join())),
      )
      .map(([, value]) => value)
      .join(' · ');
  return drawn
    .map((series) => ({ id: series.id, label: labelOf(series) || 'value' }))
    .sort((a, b) => a.label.localeCompare(b.label));
}

function sampleOf({ makeup, value, distribution = NO_DISTRIBUTION }: Total): Sample {
  return { makeup, count: Number(value), errors: 0, distribution };
}
