import { ByteBuffer } from '../../../support/byte-buffer';
import type { Task } from '../../../support/task';
import type { Family } from '../../families/family';
import type { FamilyIndex } from '../../families/family-index';
import type { FamilyList } from '../../families/family-list';
import { PairCache } from '../row-labels';
import type { HeaderBlock, HeaderFormat } from './headers';
import { TemplateCache } from './template-cache';
import { ROWS_BY_TYPE } from './text-rows';
import { writeTextLabel } from './text-syntax';

/**
 * Writes Prometheus text and OpenMetrics, which share their sample lines, in one of two ways that
 * produce the same bytes. A large family is copied together from its encoded labels, which is
 * fastest once V8 has compiled the loop. Small ones never get that far, so their text is cached in
 * templates. One writer serves every scrape in its format, and scrapes may overlap.
 */
export class TextWriter {
  private readonly pairs = new PairCache(writeTextLabel);
  private readonly templatesByIndex = new WeakMap<FamilyIndex, TemplateCache>();
  /** The newest index of the application's metrics. */
  private last:
    (Pick<FamilyList, 'index' | 'labelOptions'> & { templates: TemplateCache }) | undefined;

  constructor(private readonly headerFormat: HeaderFormat) {}

  /** Yields only at the end of a line. */
  *write(list: FamilyList, out: ByteBuffer): Task {
    const { index } = list;
    const templates = this.templatesByIndex.get(index) ?? (yield* this.newTemplates(list));
    for (let position = 0; position < index.size;) {
      let chunk = templates.chunkAt(list, position);
      if (chunk === undefined) {
        const entry = index.familyAt(position);
        const family = yield* list.family(entry);
        chunk = templates.chunkOfMerged(list, entry, family.groups);
        if (chunk === undefined)
          yield* this.writeFamily(family, templates.headers.blocksOf(entry), out);
      }
      if (chunk !== undefined) out.writeText(chunk.text);
      position = chunk?.end ?? position + 1;
      yield;
    }
  }

  /**
   * Metrics mostly come and go near the end of the body, and the templates before them still hold.
   */
  private *newTemplates({ index, labelOptions }: FamilyList): Task<TemplateCache> {
    const templates = new TemplateCache(yield* this.headerFormat(index));
    this.templatesByIndex.set(index, templates);
    if (index.before !== undefined) return templates;
    const { last } = this;
    if (last?.labelOptions === labelOptions)
      templates.inherit(last.templates, index.sharedSize(last.index));
    this.last = { index, labelOptions, templates };
    return templates;
  }

  private *writeFamily(family: Family, blocks: readonly HeaderBlock[], out: ByteBuffer): Task {
    const scratch = new ByteBuffer(1024);
    for (const { header, lines } of blocks) {
      out.writeText(`${header.join('').slice(1)}\n`);
      for (const group of family.groups) {
        const pairs = yield* this.pairs.bytesOf(group);
        const rowsOf = ROWS_BY_TYPE[group.series.aggregator.type];
        yield* rowsOf(family, out, scratch, group, pairs, lines).writeAll();
      }
    }
  }
}
