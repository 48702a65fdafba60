import type { Series } from '../../store/series';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Entry } from '../catalog';
import type { SeriesGroup } from '../family';
import type { Section } from '../section';
import type { Outline } from './dialect';
import { Template } from './template';
import { templateParts } from './template-parts';

/** The memory that the templates of one catalog may take. */
const MAX_BYTES = 8 * 1024 * 1024;

/** A family is made and filled in one step, and these keep that step to about a millisecond. */
const MAX_FAMILY_ROWS = 512;
const MAX_FAMILY_NUMBERS = 4096;
const MAX_FAMILY_LENGTH = 512 * 1024;

/**
 * A scrape with more numbers than this has V8 compile the loops for large families at once. Then
 * only a family so small that setting out on it is most of the work gains from a template.
 */
const MAX_NUMBERS_OF_SMALL_SCRAPE = 16_384;
const MAX_FAMILY_NUMBERS_IN_LARGE_SCRAPE = 32;

/** The templates of one catalog's small families: one for each stream, made anew when rows change. */
export class TemplateCache {
  /** By the stream's place in the list of metrics. A family's are made and dropped together. */
  private readonly templates: (Template | undefined)[] = [];
  private bytes = 0;
  private readonly maxNumbersBySection = new WeakMap<Section, number>();

  constructor(readonly outline: Outline) {}

  /** A family's whole text, unless it is too large for templates or its rows must first be merged. */
  textOf(section: Section, position: number): string | undefined {
    const entry = section.catalog.entries[position]!;
    return this.filled(entry, section.metrics) ?? this.textOfChanged(section, position, entry);
  }

  /** If merging has left a stream all its rows, it only changed labels, which a template can keep. */
  textOfMerged(
    section: Section,
    position: number,
    groups: readonly SeriesGroup[],
  ): string | undefined {
    const entry = section.catalog.entries[position]!;
    const { series } = section.metrics[entry.sources[0]!]!;
    const merged = groups[0]!.series;
    const isRelabeled =
      entry.sources.length === 1 && merged !== series && merged.size === series.size;
    return isRelabeled && this.isSmall(section, entry)
      ? this.make(section, position, groups)
      : undefined;
  }

  private filled({ sources }: Entry, metrics: readonly MetricSnapshot[]): string | undefined {
    let text = '';
    for (let i = 0; i < sources.length; i++) {
      const source = sources[i]!;
      const lines = this.templates[source]?.fill(metrics[source]!.series);
      if (lines === undefined) return undefined;
      text += lines;
    }
    return text;
  }

  private textOfChanged(section: Section, position: number, entry: Entry): string | undefined {
    this.drop(entry);
    const groups = this.isSmall(section, entry) ? section.distinctGroups(entry) : undefined;
    return groups && this.make(section, position, groups);
  }

  private make(
    { catalog, metrics }: Section,
    position: number,
    groups: readonly SeriesGroup[],
  ): string | undefined {
    const entry = catalog.entries[position]!;
    const blocks = this.outline(position);
    if (blocks.length > 1) return undefined;
    const { header, lines } = blocks[0]!;
    this.drop(entry);
    while (this.templates.length < metrics.length) this.templates.push(undefined);
    const maxLength = MAX_FAMILY_LENGTH / groups.length;
    for (let i = 0; i < groups.length; i++) {
      const group = groups[i]!;
      const source = entry.sources[i]!;
      const made = templateParts(i === 0 ? header : '', entry, group, lines, maxLength);
      if (made === undefined) break;
      const template = new Template(made, metrics[source]!.series, lines, group.exemplarNameOf);
      this.templates[source] = template;
      this.bytes += template.bytes;
    }
    const text = this.filled(entry, metrics);
    if (text === undefined) this.drop(entry);
    return text;
  }

  private drop({ sources }: Entry): void {
    for (let i = 0; i < sources.length; i++) {
      const template = this.templates[sources[i]!];
      if (template === undefined) continue;
      this.bytes -= template.bytes;
      this.templates[sources[i]!] = undefined;
    }
  }

  private isSmall(section: Section, { type, sources }: Entry): boolean {
    // An exponential histogram's lines depend on its values.
    if (type === 'exponential' || this.bytes >= MAX_BYTES) return false;
    let rows = 0;
    let numbers = 0;
    for (let i = 0; i < sources.length; i++) {
      const { series } = section.metrics[sources[i]!]!;
      rows += series.rowCount;
      numbers += numbersIn(series);
    }
    return (
      numbers <= MAX_FAMILY_NUMBERS_IN_LARGE_SCRAPE ||
      (rows <= MAX_FAMILY_ROWS && numbers <= this.maxNumbersIn(section))
    );
  }

  private maxNumbersIn(section: Section): number {
    let limit = this.maxNumbersBySection.get(section);
    if (limit === undefined) {
      const total = section.metrics.reduce((sum, { series }) => sum + numbersIn(series), 0);
      limit = total <= MAX_NUMBERS_OF_SMALL_SCRAPE ? MAX_FAMILY_NUMBERS : 0;
      this.maxNumbersBySection.set(section, limit);
    }
    return limit;
  }
}

function numbersIn({ size, shape }: Series): number {
  return size * shape.width;
}
