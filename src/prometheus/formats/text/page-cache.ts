import type { Series } from '../../../store/series';
import type { Entry } from '../../families/catalog';
import type { SeriesGroup } from '../../families/family';
import type { Section } from '../../families/section';
import type { Outline } from './dialect';
import { linesPerRow } from './layout';
import type { Page } from './page';
import { PageBuilder } from './page-builder';

/** The memory that the pages of one catalog may take. */
const MAX_BYTES = 8 * 1024 * 1024;

/** A family is laid out in one step, which these keep to about a millisecond. */
const MAX_FAMILY_ROWS = 512;
const MAX_FAMILY_LINES = 4096;

/**
 * In a scrape of more lines than this, the loops for large families soon run at full speed. Then a
 * page only pays for a family so small that setting out on it is most of the work.
 */
const MAX_LINES_OF_SMALL_SCRAPE = 16_384;
const MAX_FAMILY_LINES_IN_LARGE_SCRAPE = 32;

/** Some families' text, and the position in the catalog that follows them. */
export interface Passage {
  readonly text: string;
  readonly end: number;
}

/** The pages of one catalog's small families. A page is made anew when one of its streams changes. */
export class PageCache {
  /** By the position of their first family. */
  private readonly pages = new Map<number, Page>();
  /** Streams that have changed may do so again, so their families get pages of their own. */
  private readonly changedSources = new Set<number>();
  private readonly isSmallScrape = new WeakMap<Section, boolean>();
  private bytes = 0;

  constructor(readonly outline: Outline) {}

  /**
   * Takes over the pages of another catalog, whose first `size` families are the same as here.
   * Without this, the scrape after a new metric appears takes two thirds longer.
   */
  inherit(other: PageCache, size: number): void {
    const [ours, theirs] = [this.outline.untyped, other.outline.untyped];
    const end = [...ours, ...theirs].reduce(
      (first, position) =>
        ours.has(position) === theirs.has(position) ? first : Math.min(first, position),
      size,
    );
    other.pages.forEach((page, from) => {
      if (page.end <= end) this.set(from, page);
    });
  }

  /** Gives `undefined` if the family at `from` is too large for a page, or must first be merged. */
  passageAt(section: Section, from: number): Passage | undefined {
    const page = this.pages.get(from);
    if (page !== undefined) {
      const filled = page.fill(section.metrics);
      if (typeof filled === 'string') return { text: filled, end: page.end };
      this.changedSources.add(filled);
      this.drop(from);
    }
    return this.newPassage(section, from);
  }

  /**
   * If merging has left a stream all its rows, it only changed labels, which a page can hold.
   * Without this, families with an empty label value are merged in every scrape, at thrice the cost.
   */
  passageOfMerged(
    section: Section,
    entry: Entry,
    groups: readonly SeriesGroup[],
  ): Passage | undefined {
    const { series } = section.metrics[entry.sources[0]!]!;
    const merged = groups[0]!.series;
    if (entry.sources.length > 1 || merged === series || merged.size < series.size)
      return undefined;
    const builder = new PageBuilder(section.metrics);
    if (!this.isSmall(section, entry) || !this.add(builder, entry, groups)) return undefined;
    return this.keep(section, entry.position, builder.finish(entry.position + 1));
  }

  private newPassage(section: Section, from: number): Passage | undefined {
    const { catalog } = section;
    const builder = new PageBuilder(section.metrics);
    let end = from;
    while (end < catalog.size && !builder.isFull && !this.pages.has(end)) {
      const entry = catalog.entryAt(end);
      const standsAlone = this.hasChanged(entry);
      if ((standsAlone && end > from) || !this.isSmall(section, entry)) break;
      const groups = section.distinctGroups(entry);
      if (groups === undefined || !this.add(builder, entry, groups)) break;
      end++;
      if (standsAlone) break;
    }
    return end > from ? this.keep(section, from, builder.finish(end)) : undefined;
  }

  private add(builder: PageBuilder, entry: Entry, groups: readonly SeriesGroup[]): boolean {
    const blocks = this.outline.blocksOf(entry);
    return blocks.length === 1 && builder.add(entry, blocks[0]!, groups);
  }

  private keep({ metrics }: Section, from: number, page: Page): Passage {
    this.set(from, page);
    return { text: page.fill(metrics) as string, end: page.end };
  }

  private set(from: number, page: Page): void {
    this.drop(from);
    this.pages.set(from, page);
    this.bytes += page.bytes;
  }

  private drop(from: number): void {
    this.bytes -= this.pages.get(from)?.bytes ?? 0;
    this.pages.delete(from);
  }

  private hasChanged({ sources }: Entry): boolean {
    const { changedSources } = this;
    return changedSources.size > 0 && sources.some((source) => changedSources.has(source));
  }

  private isSmall(section: Section, { type, sources }: Entry): boolean {
    // An exponential histogram's lines depend on its values.
    if (type === 'exponential' || this.bytes >= MAX_BYTES) return false;
    let rows = 0;
    let lines = 0;
    for (let i = 0; i < sources.length; i++) {
      const { series } = section.metrics[sources[i]!]!;
      rows += series.rowCount;
      lines += linesIn(series);
    }
    if (lines <= MAX_FAMILY_LINES_IN_LARGE_SCRAPE) return true;
    if (rows > MAX_FAMILY_ROWS || lines > MAX_FAMILY_LINES) return false;
    if (!this.isSmallScrape.has(section)) {
      const total = section.metrics.reduce((sum, { series }) => sum + linesIn(series), 0);
      this.isSmallScrape.set(section, total <= MAX_LINES_OF_SMALL_SCRAPE);
    }
    return this.isSmallScrape.get(section)!;
  }
}

function linesIn({ size, aggregator }: Series): number {
  return size * linesPerRow(aggregator);
}
