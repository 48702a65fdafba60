import { exemplarsOfRow, isRemoved, type Series } from '../../../store/series';
import type { MetricSnapshot } from '../../../store/snapshot';
import { type Layout, layoutOf, LINES_BY_TYPE, type Parts, PARTS_PER_LINE } from './layout';
import { isSameTable, sameRows } from './same-rows';
import { exemplarSuffix } from './text-syntax';

/** A page's streams: where each is in the list of metrics, and where its first number goes. */
export interface PageStreams {
  readonly sources: number[];
  readonly places: number[];
  readonly layouts: Layout[];
}

/**
 * The text of a run of small families, with places for the numbers. Scrapes are too rare for their
 * code to be fast, so all that runs for a line is one assignment, and the native `join` does the
 * rest. The loops are small functions on purpose: compiling a large one costs more than it saves.
 */
export class Page {
  constructor(
    /** The position in the catalog after the page's last family. */
    readonly end: number,
    /** About how much memory the page takes. */
    readonly bytes: number,
    private readonly parts: Parts,
    private readonly streams: PageStreams,
  ) {}

  /**
   * Gives the text with the numbers of `metrics`. If a stream has other lines than the page, it
   * gives that stream's place among them.
   */
  fill(metrics: readonly MetricSnapshot[]): string | number {
    const { parts } = this;
    const { sources, places, layouts } = this.streams;
    let hasExemplars = false;
    for (let stream = 0; stream < sources.length; stream++) {
      const { series } = metrics[sources[stream]!]!;
      const layout = layouts[stream]!;
      const isFilled =
        (isSameTable(series, layout) || this.adopt(stream, series)) &&
        layout.fill(parts, places[stream]!, series, layout.partsPerRow);
      if (!isFilled) return sources[stream]!;
      if (series.exemplars !== undefined) hasExemplars ||= layout.exemplarNameOf !== undefined;
    }
    return (hasExemplars ? this.withExemplars(metrics) : parts).join('');
  }

  /** The same rows may come in a new table. The page then lets go of the old one. */
  private adopt(stream: number, series: Series): boolean {
    const { layouts } = this.streams;
    const layout = layouts[stream]!;
    if (!sameRows(layout, series)) return false;
    layouts[stream] = layoutOf(series, layout.hasCreated, layout.exemplarNameOf);
    return true;
  }

  /** A copy of the parts, so that the exemplars' text is not kept. */
  private withExemplars(metrics: readonly MetricSnapshot[]): Parts {
    const parts = this.parts.slice();
    const { sources, places, layouts } = this.streams;
    layouts.forEach(({ exemplarNameOf, partsPerRow }, stream) => {
      const { series } = metrics[sources[stream]!]!;
      if (exemplarNameOf === undefined || series.exemplars === undefined) return;
      const { type, bounds } = series.aggregator;
      for (let row = 0, place = places[stream]!; row < series.rowCount; row++) {
        if (isRemoved(series, row)) continue;
        const exemplars = exemplarsOfRow(series, row);
        const byLine = LINES_BY_TYPE[type].exemplarsByLine(exemplars, bounds);
        byLine?.forEach((exemplar, line) => {
          parts[place + line * PARTS_PER_LINE] += exemplarSuffix(exemplar!, exemplarNameOf);
        });
        place += partsPerRow;
      }
    });
    return parts;
  }
}
