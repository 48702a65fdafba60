import { ByteBuffer } from '../../support/byte-buffer';
import type { Task } from '../../support/task';
import type { Catalog } from '../catalog';
import type { Family } from '../family';
import type { Section } from '../section';
import { withClassicBuckets } from './classic-buckets';
import type { Block, Dialect } from './dialect';
import type { Encoder } from './encoder';
import { BATCH_BYTES, PairCache, writeRows } from './row-labels';
import { TemplateCache } from './template-cache';
import { DistributionRows, ScalarRows } from './text-rows';
import { writeTextLabel } from './text-syntax';

/**
 * Writes Prometheus text and OpenMetrics, which share their sample lines, in one of two ways that
 * give the same bytes. A large family is copied together from its encoded labels, which is fastest
 * once V8 has compiled the loop. Small ones never get that far, so they fill in templates.
 */
export class TextEncoder implements Encoder {
  private readonly pairs = new PairCache(writeTextLabel);
  private readonly templatesByCatalog = new WeakMap<Catalog, TemplateCache>();

  constructor(private readonly dialect: Dialect) {}

  *write(section: Section, out: ByteBuffer): Task {
    const { catalog } = section;
    let templates = this.templatesByCatalog.get(catalog);
    if (templates === undefined) {
      templates = new TemplateCache(yield* this.dialect(catalog));
      this.templatesByCatalog.set(catalog, templates);
    }
    for (let position = 0; position < catalog.entries.length;) {
      const next = writeSmallFamilies(section, position, templates, out);
      if (next > position) {
        position = next;
      } else {
        const family = yield* section.family(catalog.entries[position]!);
        const text = templates.textOfMerged(section, position, family.groups);
        if (text !== undefined) out.writeText(text);
        else yield* this.writeFamily(family, templates.outline(position), out);
        position++;
      }
      yield;
    }
  }

  private *writeFamily(family: Family, blocks: readonly Block[], out: ByteBuffer): Task {
    const scratch = new ByteBuffer(1024);
    const groups =
      family.type === 'exponential' ? yield* withClassicBuckets(family.groups) : family.groups;
    for (const { header, lines } of blocks) {
      out.writeText(header);
      for (const group of groups) {
        const pairs = yield* this.pairs.bytesOf(group);
        const Rows = group.series.shape.width === 1 ? ScalarRows : DistributionRows;
        yield* writeRows(group.series, out, new Rows(family, out, scratch, group, pairs, lines));
      }
    }
  }
}

/** Writes a batch of families, up to the first that has no template. Gives the next position. */
function writeSmallFamilies(
  section: Section,
  from: number,
  templates: TemplateCache,
  out: ByteBuffer,
): number {
  const count = section.catalog.entries.length;
  let batch = '';
  let position = from;
  for (; position < count && batch.length < BATCH_BYTES; position++) {
    const text = templates.textOf(section, position);
    if (text === undefined) break;
    batch += text;
  }
  out.writeText(batch);
  return position;
}
