import { ByteBuffer } from '../../../support/byte-buffer';
import type { Task } from '../../../support/task';
import type { Catalog } from '../../families/catalog';
import type { Family } from '../../families/family';
import type { Section } from '../../families/section';
import { withClassicBuckets } from '../classic-buckets';
import { PairCache } from '../row-labels';
import type { Block, Dialect } from './dialect';
import { PageCache } from './page-cache';
import { ROWS_BY_TYPE } from './text-rows';
import { writeTextLabel } from './text-syntax';

/**
 * Writes Prometheus text and OpenMetrics, which share their sample lines, in one of two ways that
 * give the same bytes. A large family is copied together from its encoded labels, which is fastest
 * once V8 has compiled the loop. Small ones never get that far, so their text is kept, in pages.
 */
export class TextEncoder {
  private readonly pairs = new PairCache(writeTextLabel);
  private readonly pagesByCatalog = new WeakMap<Catalog, PageCache>();
  /** The newest catalog of the application's metrics. */
  private last: (Pick<Section, 'catalog' | 'labeling'> & { pages: PageCache }) | undefined;

  constructor(private readonly dialect: Dialect) {}

  *write(section: Section, out: ByteBuffer): Task {
    const { catalog } = section;
    const pages = this.pagesByCatalog.get(catalog) ?? (yield* this.newPages(section));
    for (let position = 0; position < catalog.size;) {
      let passage = pages.passageAt(section, position);
      if (passage === undefined) {
        const entry = catalog.entryAt(position);
        const family = yield* section.family(entry);
        passage = pages.passageOfMerged(section, entry, family.groups);
        if (passage === undefined)
          yield* this.writeFamily(family, pages.outline.blocksOf(entry), out);
      }
      if (passage !== undefined) out.writeText(passage.text);
      position = passage?.end ?? position + 1;
      yield;
    }
  }

  /** Metrics mostly come and go near the end of the body, and the pages before them still hold. */
  private *newPages({ catalog, labeling }: Section): Task<PageCache> {
    const pages = new PageCache(yield* this.dialect(catalog));
    this.pagesByCatalog.set(catalog, pages);
    if (catalog.before !== undefined) return pages;
    const { last } = this;
    if (last?.labeling === labeling) pages.inherit(last.pages, catalog.sharedSize(last.catalog));
    this.last = { catalog, labeling, pages };
    return pages;
  }

  private *writeFamily(family: Family, blocks: readonly Block[], out: ByteBuffer): Task {
    const scratch = new ByteBuffer(1024);
    const groups =
      family.type === 'exponential' ? yield* withClassicBuckets(family.groups) : family.groups;
    for (const { header, lines } of blocks) {
      out.writeText(`${header.join('').slice(1)}\n`);
      for (const group of groups) {
        const pairs = yield* this.pairs.bytesOf(group);
        const rowsOf = ROWS_BY_TYPE[group.series.aggregator.type];
        yield* rowsOf(family, out, scratch, group, pairs, lines).writeAll();
      }
    }
  }
}
