import { type AttributeValue, labelText } from '../../../data/attributes';
import { isRemoved, type Series } from '../../../store/series';
import type { MetricSnapshot } from '../../../store/snapshot';
import type { SeriesGroup } from '../../families/family';
import type { IndexedFamily } from '../../families/family-index';
import type { HeaderBlock, LineOptions } from './headers';
import { type TemplateStreams, TextTemplate } from './template';
import {
  hasEveryNumber,
  isSameTable,
  layoutOf,
  LINES_BY_TYPE,
  linesPerRow,
  PARTS_PER_LINE,
  type StreamLayout,
  type TemplateParts,
} from './template-layout';
import { boundLabelTexts, labelToken, metricToken } from './text-syntax';

/**
 * A template is made, and filled, in one step. It takes no further family once it has this much.
 */
const FULL_PARTS = 1536;
const FULL_LENGTH = 64 * 1024;

/** A family that would make a template longer than this is refused. */
const MAX_LENGTH = 512 * 1024;

/** What V8 needs for an array element, and for the head of a string. */
const BYTES_PER_PART = 8;
const BYTES_PER_STRING = 24;
const BYTES_PER_STREAM = 128;

const NO_LABELS = ' ';
const LABELS_END = '} ';

/**
 * Lays out the lines of one family after another. Every line starts with its line break. Texts are
 * made with `join`, which returns one flat string where `+` would keep a tree of the pieces.
 */
export class TemplateBuilder {
  private readonly parts: TemplateParts = [];
  private readonly streams: TemplateStreams = { sources: [], slots: [], layouts: [] };
  /** Metrics often have the same labels, which are then stored once. */
  private readonly labelTexts = new Map<string, string>();
  /** Of the template's text, and of the strings that were made for it. */
  private length = 0;
  private stringBytes = 0;

  constructor(private readonly metrics: readonly MetricSnapshot[]) {}

  get isFull(): boolean {
    return this.parts.length >= FULL_PARTS || this.length >= FULL_LENGTH;
  }

  /**
   * `groups` has the labels of each of the family's streams, row for row. Returns false, and leaves
   * the template as it was, if the family cannot be in a template.
   */
  add(
    entry: IndexedFamily,
    { header, lines }: HeaderBlock,
    groups: readonly SeriesGroup[],
  ): boolean {
    const { parts, metrics } = this;
    const { sources, slots, layouts } = this.streams;
    const partCount = parts.length;
    const streamCount = sources.length;
    parts.push(...header);
    this.length += entry.help.length;
    for (let i = 0; i < groups.length; i++) {
      const group = groups[i]!;
      const source = entry.sources[i]!;
      const { series } = metrics[source]!;
      const layout = this.layoutFor(series, group, lines);
      const isComplete = hasEveryNumber(series, layout.hasCreated);
      const slot = isComplete ? this.addLines(entry, group, lines) : -1;
      if (slot < 0) {
        parts.length = partCount;
        sources.length = slots.length = layouts.length = streamCount;
        return false;
      }
      sources.push(source);
      slots.push(slot);
      layouts.push(layout);
    }
    return true;
  }

  finish(end: number): TextTemplate {
    const { parts } = this;
    const { sources, slots, layouts } = this.streams;
    parts[0] = (parts[0] as string).slice(1);
    parts.push('\n');
    const bytes =
      this.stringBytes + parts.length * BYTES_PER_PART + sources.length * BYTES_PER_STREAM;
    // Copies have no spare room.
    const streams = { sources: sources.slice(), slots: slots.slice(), layouts: layouts.slice() };
    return new TextTemplate(end, bytes, parts.slice(), streams);
  }

  /** Returns the slot of the first number, or -1 if the text grows too long. */
  private addLines(entry: IndexedFamily, group: SeriesGroup, { createdName }: LineOptions): number {
    const { parts } = this;
    const { name } = entry;
    const { aggregator } = group.series;
    const isQuoted = metricToken(name) !== name;
    const rowLabels = this.rowLabelsOf(group, isQuoted, name.length);
    if (rowLabels === undefined) return -1;

    const { boundSuffix } = LINES_BY_TYPE[aggregator.type];
    const created = createdName === undefined ? [] : [lineStart(createdName, isQuoted)];

    if (boundSuffix === undefined) {
      // The only line of a metric needs no string of its own.
      const isLone = rowLabels.length === 1 && !isQuoted;
      if (isLone) parts.push('\n');
      const slot = parts.length + PARTS_PER_LINE - 1;
      const starts = [isLone ? name : lineStart(name, isQuoted)].concat(created);
      for (let row = 0; row < rowLabels.length; row++) pushLines(parts, starts, rowLabels[row]!);
      return slot;
    }

    const slot = parts.length + PARTS_PER_LINE - 1;
    const start = lineStart(name + boundSuffix, isQuoted);
    const starts = [
      lineStart(`${name}_sum`, isQuoted),
      lineStart(`${name}_count`, isQuoted),
    ].concat(created);
    const boundLabels = boundLabelTexts(aggregator, entry.untranslated).map((text) =>
      this.intern(text),
    );
    for (let row = 0; row < rowLabels.length; row++) {
      const labelSet = rowLabels[row]!;
      const labels = labelSet === NO_LABELS ? '{' : `${labelSet.slice(0, -LABELS_END.length)},`;
      const prefix = this.countBytes([start, labels].join(''));
      for (let i = 0; i < boundLabels.length; i++) parts.push(prefix, boundLabels[i]!, 0);
      pushLines(parts, starts, labelSet);
    }
    return slot;
  }

  /** For each row, what stands between a sample's name and its number; unless that is too long. */
  private rowLabelsOf(
    group: SeriesGroup,
    isQuoted: boolean,
    nameLength: number,
  ): string[] | undefined {
    const { series } = group;
    const constants = group.constant.map(labelToken);
    const lines = linesPerRow(series.aggregator);
    const tokens: string[] = [];
    const rowLabels: string[] = [];
    for (let row = 0; row < series.rowCount; row++) {
      if (series.size < series.rowCount && isRemoved(series, row)) continue;
      const labelSet = this.intern(
        labelSetOf(tokensOfRow(group, row, tokens), constants, isQuoted),
      );
      this.length += (nameLength + labelSet.length) * lines;
      if (this.length > MAX_LENGTH) return undefined;
      rowLabels.push(labelSet);
    }
    return rowLabels;
  }

  private layoutFor(series: Series, group: SeriesGroup, lines: LineOptions): StreamLayout {
    const hasCreated = lines.createdName !== undefined;
    const exemplarNameOf = lines.exemplars ? group.exemplarNameOf : undefined;
    const last = this.streams.layouts.at(-1);
    const isAlike =
      last?.hasCreated === hasCreated &&
      last.exemplarNameOf === exemplarNameOf &&
      isSameTable(last, series);
    return isAlike ? last : layoutOf(series, hasCreated, exemplarNameOf);
  }

  private intern(text: string): string {
    const known = this.labelTexts.get(text);
    if (known !== undefined) return known;
    this.labelTexts.set(text, text);
    return this.countBytes(text);
  }

  private countBytes(text: string): string {
    this.stringBytes += BYTES_PER_STRING + text.length;
    return text;
  }
}

function lineStart(name: string, isQuoted: boolean): string {
  return (isQuoted ? ['\n{', metricToken(name)] : ['\n', name]).join('');
}

function pushLines(parts: TemplateParts, starts: readonly string[], labelSet: string): void {
  for (let i = 0; i < starts.length; i++) parts.push(starts[i]!, labelSet, 0);
}

/** `known` has the tokens that earlier rows have needed, by pair. */
function tokensOfRow({ series, nameOf }: SeriesGroup, row: number, known: string[]): string[] {
  const { starts, pairIds, pairs } = series;
  const tokens: string[] = [];
  for (let at = starts[row]!; at < starts[row + 1]!; at++) {
    const pair = pairIds[at]!;
    tokens.push(
      (known[pair] ??= labelToken([
        nameOf(pairs.keys[pair]!),
        labelText(pairs.values[pair] as AttributeValue),
      ])),
    );
  }
  return tokens;
}

/** A quoted name stands inside the braces, as if it were the first label. */
function labelSetOf(tokens: string[], constants: readonly string[], isQuoted: boolean): string {
  const labels = (constants.length === 0 ? tokens : tokens.concat(constants)).join(',');
  if (labels === '') return isQuoted ? LABELS_END : NO_LABELS;
  return [isQuoted ? ',' : '{', labels, LABELS_END].join('');
}
