import type { Series } from '../../../store/series';
import type { SeriesGroup } from '../../families/family';
import type { IndexedFamily } from '../../families/family-index';
import type { FamilyList } from '../../families/family-list';
import type { FamilyHeaders } from './headers';
import type { TextTemplate } from './template';
import { TemplateBuilder } from './template-builder';
import { linesPerRow } from './template-layout';

/** The memory that the templates of one index may take. */
const MAX_BYTES = 8 * 1024 * 1024;

/** A family is laid out in one step, which these keep to about a millisecond. */
const MAX_FAMILY_ROWS = 512;
const MAX_FAMILY_LINES = 4096;

/**
 * In a scrape of more lines than this, the loops for large families soon run at full speed. Then a
 * template only pays for a family so small that setting up its writer is most of the work.
 */
const MAX_LINES_OF_SMALL_SCRAPE = 16_384;
const MAX_FAMILY_LINES_IN_LARGE_SCRAPE = 32;

/** Some families' text, and the position in the index that follows them. */
export interface RenderedChunk {
  readonly text: string;
  readonly end: number;
}

/**
 * The templates of one index's small families. A template is rebuilt when one of its streams
 * changes.
 */
export class TemplateCache {
  /** By the position of their first family. */
  private readonly templates = new Map<number, TextTemplate>();
  /** Streams that have changed may do so again, so their families get templates of their own. */
  private readonly changedSources = new Set<number>();
  private readonly isSmallScrape = new WeakMap<FamilyList, boolean>();
  private bytes = 0;

  constructor(readonly headers: FamilyHeaders) {}

  /**
   * Takes over the templates of another index, whose first `size` families are the same as here.
   * Without this, the scrape after a new metric appears takes two thirds longer.
   */
  inherit(other: TemplateCache, size: number): void {
    const [ours, theirs] = [this.headers.untyped, other.headers.untyped];
    const end = [...ours, ...theirs].reduce(
      (first, position) =>
        ours.has(position) === theirs.has(position) ? first : Math.min(first, position),
      size,
    );
    other.templates.forEach((template, from) => {
      if (template.end <= end) this.set(from, template);
    });
  }

  /**
   * Returns `undefined` if the family at `from` is too large for a template, or must first be
   * merged.
   */
  chunkAt(list: FamilyList, from: number): RenderedChunk | undefined {
    const template = this.templates.get(from);
    if (template !== undefined) {
      const filled = template.fill(list.metrics);
      if (typeof filled === 'string') return { text: filled, end: template.end };
      this.changedSources.add(filled);
      this.drop(from);
    }
    return this.newChunk(list, from);
  }

  /**
   * If merging has left a stream all its rows, it only changed labels, which a template can hold.
   * Otherwise a family with an empty label value is merged in every scrape: three times slower.
   */
  chunkOfMerged(
    list: FamilyList,
    entry: IndexedFamily,
    groups: readonly SeriesGroup[],
  ): RenderedChunk | undefined {
    const { series } = list.metrics[entry.sources[0]!]!;
    const merged = groups[0]!.series;
    if (entry.sources.length > 1 || merged === series || merged.size < series.size)
      return undefined;
    const builder = new TemplateBuilder(list.metrics);
    if (!this.isSmall(list, entry) || !this.add(builder, entry, groups)) return undefined;
    return this.cacheAndFill(list, entry.position, builder.finish(entry.position + 1));
  }

  private newChunk(list: FamilyList, from: number): RenderedChunk | undefined {
    const { index } = list;
    const builder = new TemplateBuilder(list.metrics);
    let end = from;
    while (end < index.size && !builder.isFull && !this.templates.has(end)) {
      const entry = index.familyAt(end);
      const standsAlone = this.hasChanged(entry);
      if ((standsAlone && end > from) || !this.isSmall(list, entry)) break;
      const groups = list.distinctGroups(entry);
      if (groups === undefined || !this.add(builder, entry, groups)) break;
      end++;
      if (standsAlone) break;
    }
    return end > from ? this.cacheAndFill(list, from, builder.finish(end)) : undefined;
  }

  private add(
    builder: TemplateBuilder,
    entry: IndexedFamily,
    groups: readonly SeriesGroup[],
  ): boolean {
    const blocks = this.headers.blocksOf(entry);
    return blocks.length === 1 && builder.add(entry, blocks[0]!, groups);
  }

  private cacheAndFill(
    { metrics }: FamilyList,
    from: number,
    template: TextTemplate,
  ): RenderedChunk {
    this.set(from, template);
    return { text: template.fill(metrics) as string, end: template.end };
  }

  private set(from: number, template: TextTemplate): void {
    this.drop(from);
    this.templates.set(from, template);
    this.bytes += template.bytes;
  }

  private drop(from: number): void {
    this.bytes -= this.templates.get(from)?.bytes ?? 0;
    this.templates.delete(from);
  }

  private hasChanged({ sources }: IndexedFamily): boolean {
    const { changedSources } = this;
    return changedSources.size > 0 && sources.some((source) => changedSources.has(source));
  }

  private isSmall(list: FamilyList, { sources }: IndexedFamily): boolean {
    if (this.bytes >= MAX_BYTES) return false;
    let rows = 0;
    let lines = 0;
    for (let i = 0; i < sources.length; i++) {
      const { series } = list.metrics[sources[i]!]!;
      rows += series.rowCount;
      lines += linesIn(series);
    }
    if (lines <= MAX_FAMILY_LINES_IN_LARGE_SCRAPE) return true;
    if (rows > MAX_FAMILY_ROWS || lines > MAX_FAMILY_LINES) return false;
    if (!this.isSmallScrape.has(list)) {
      const total = list.metrics.reduce((sum, { series }) => sum + linesIn(series), 0);
      this.isSmallScrape.set(list, total <= MAX_LINES_OF_SMALL_SCRAPE);
    }
    return this.isSmallScrape.get(list)!;
  }
}

function linesIn({ size, aggregator }: Series): number {
  return size * linesPerRow(aggregator);
}
