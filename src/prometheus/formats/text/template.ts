import { exemplarsOfRow, isRemoved, type Series } from '../../../store/series';
import type { MetricSnapshot } from '../../../store/snapshot';
import {
  isSameTable,
  layoutOf,
  LINES_BY_TYPE,
  PARTS_PER_LINE,
  sameRows,
  type StreamLayout,
  type TemplateParts,
} from './template-layout';
import { exemplarSuffix } from './text-syntax';

/** A template's streams: where each is in the list of metrics, and where its first number goes. */
export interface TemplateStreams {
  readonly sources: number[];
  readonly slots: number[];
  readonly layouts: StreamLayout[];
}

/**
 * The cached text of consecutive small families, with slots for the numbers. Scrapes are too rare
 * for their code to be fast, so all that runs for a line is one assignment, and the native `join`
 * does the rest. The loops are small functions on purpose: compiling a large one costs more than it
 * saves.
 */
export class TextTemplate {
  constructor(
    /** The position in the index after the template's last family. */
    readonly end: number,
    /** About how much memory the template takes. */
    readonly bytes: number,
    private readonly parts: TemplateParts,
    private readonly streams: TemplateStreams,
  ) {}

  /**
   * Returns the text with the numbers of `metrics`. If a stream's lines have changed, returns
   * that stream's position in `metrics`.
   */
  fill(metrics: readonly MetricSnapshot[]): string | number {
    const { parts } = this;
    const { sources, slots, layouts } = this.streams;
    let hasExemplars = false;
    for (let stream = 0; stream < sources.length; stream++) {
      const { series } = metrics[sources[stream]!]!;
      const layout = layouts[stream]!;
      const isFilled =
        (isSameTable(series, layout) || this.adopt(stream, series)) &&
        layout.fill(parts, slots[stream]!, series, layout.partsPerRow);
      if (!isFilled) return sources[stream]!;
      if (series.exemplars !== undefined) hasExemplars ||= layout.exemplarNameOf !== undefined;
    }
    return (hasExemplars ? this.withExemplars(metrics) : parts).join('');
  }

  /** The same rows may come in a new table. The template then releases the old one. */
  private adopt(stream: number, series: Series): boolean {
    const { layouts } = this.streams;
    const layout = layouts[stream]!;
    if (!sameRows(layout, series)) return false;
    layouts[stream] = layoutOf(series, layout.hasCreated, layout.exemplarNameOf);
    return true;
  }

  /** A copy of the parts, so that the exemplars' text is not cached. */
  private withExemplars(metrics: readonly MetricSnapshot[]): TemplateParts {
    const parts = this.parts.slice();
    const { sources, slots, layouts } = this.streams;
    layouts.forEach(({ exemplarNameOf, partsPerRow }, stream) => {
      const { series } = metrics[sources[stream]!]!;
      if (exemplarNameOf === undefined || series.exemplars === undefined) return;
      const { type, bounds } = series.aggregator;
      for (let row = 0, slot = slots[stream]!; row < series.rowCount; row++) {
        if (isRemoved(series, row)) continue;
        const exemplars = exemplarsOfRow(series, row);
        const byLine = LINES_BY_TYPE[type].exemplarsByLine(exemplars, bounds);
        byLine?.forEach((exemplar, line) => {
          parts[slot + line * PARTS_PER_LINE] += exemplarSuffix(exemplar!, exemplarNameOf);
        });
        slot += partsPerRow;
      }
    });
    return parts;
  }
}
