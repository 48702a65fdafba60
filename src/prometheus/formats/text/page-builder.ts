import { type AttributeValue, labelText } from '../../../data/attributes';
import { isRemoved, type Series } from '../../../store/series';
import type { MetricSnapshot } from '../../../store/snapshot';
import type { Entry } from '../../families/catalog';
import type { SeriesGroup } from '../../families/family';
import type { Block, LineOptions } from './dialect';
import {
  hasEveryNumber,
  type Layout,
  layoutOf,
  LINES_BY_TYPE,
  linesPerRow,
  type Parts,
  PARTS_PER_LINE,
} from './layout';
import { Page, type PageStreams } from './page';
import { isSameTable } from './same-rows';
import { boundClosings, labelToken, metricToken } from './text-syntax';

/** A page is made, and filled, in one step. It takes no further family once it has this much. */
const FULL_PARTS = 1536;
const FULL_LENGTH = 64 * 1024;

/** A family that would make a page longer than this is refused. */
const MAX_LENGTH = 512 * 1024;

/** What V8 needs for a place in an array, and for the head of a string. */
const BYTES_PER_PART = 8;
const BYTES_PER_STRING = 24;
const BYTES_PER_STREAM = 128;

const NO_LABELS = ' ';
const CLOSING = '} ';

/**
 * Lays out the lines of one family after another. Every line starts with its line break. Texts are
 * made with `join`, which gives one flat string where `+` would keep a tree of the pieces.
 */
export class PageBuilder {
  private readonly parts: Parts = [];
  private readonly streams: PageStreams = { sources: [], places: [], layouts: [] };
  /** Metrics often have the same labels, which are then kept once. */
  private readonly labelTexts = new Map<string, string>();
  /** Of the page's text, and of the strings that were made for it. */
  private length = 0;
  private stringBytes = 0;

  constructor(private readonly metrics: readonly MetricSnapshot[]) {}

  get isFull(): boolean {
    return this.parts.length >= FULL_PARTS || this.length >= FULL_LENGTH;
  }

  /**
   * `groups` has the labels of each of the family's streams, row for row. Gives false, and leaves
   * the page as it was, if the family cannot be on a page.
   */
  add(entry: Entry, { header, lines }: Block, groups: readonly SeriesGroup[]): boolean {
    const { parts, metrics } = this;
    const { sources, places, layouts } = this.streams;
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
      const place = isComplete ? this.addLines(entry, group, lines) : -1;
      if (place < 0) {
        parts.length = partCount;
        sources.length = places.length = layouts.length = streamCount;
        return false;
      }
      sources.push(source);
      places.push(place);
      layouts.push(layout);
    }
    return true;
  }

  finish(end: number): Page {
    const { parts } = this;
    const { sources, places, layouts } = this.streams;
    parts[0] = (parts[0] as string).slice(1);
    parts.push('\n');
    const bytes =
      this.stringBytes + parts.length * BYTES_PER_PART + sources.length * BYTES_PER_STREAM;
    // Copies have no spare room.
    const streams = { sources: sources.slice(), places: places.slice(), layouts: layouts.slice() };
    return new Page(end, bytes, parts.slice(), streams);
  }

  /** Gives the place of the first number, or -1 if the text grows too long. */
  private addLines(entry: Entry, group: SeriesGroup, { createdName }: LineOptions): number {
    const { parts } = this;
    const { name } = entry;
    const { aggregator } = group.series;
    const isQuoted = metricToken(name) !== name;
    const endings = this.endingsOf(group, isQuoted, name.length);
    if (endings === undefined) return -1;

    const { boundSuffix } = LINES_BY_TYPE[aggregator.type];
    const created = createdName === undefined ? [] : [lineStart(createdName, isQuoted)];

    if (boundSuffix === undefined) {
      // The only line of a metric needs no string of its own.
      const isLone = endings.length === 1 && !isQuoted;
      if (isLone) parts.push('\n');
      const place = parts.length + PARTS_PER_LINE - 1;
      const starts = [isLone ? name : lineStart(name, isQuoted)].concat(created);
      for (let row = 0; row < endings.length; row++) pushLines(parts, starts, endings[row]!);
      return place;
    }

    const place = parts.length + PARTS_PER_LINE - 1;
    const start = lineStart(name + boundSuffix, isQuoted);
    const starts = [
      lineStart(`${name}_sum`, isQuoted),
      lineStart(`${name}_count`, isQuoted),
    ].concat(created);
    const closings = boundClosings(aggregator, entry.untranslated).map((text) => this.shared(text));
    for (let row = 0; row < endings.length; row++) {
      const ending = endings[row]!;
      const labels = ending === NO_LABELS ? '{' : `${ending.slice(0, -CLOSING.length)},`;
      const opening = this.counted([start, labels].join(''));
      for (let i = 0; i < closings.length; i++) parts.push(opening, closings[i]!, 0);
      pushLines(parts, starts, ending);
    }
    return place;
  }

  /** For each row, what stands between a sample's name and its number; unless that is too long. */
  private endingsOf(
    group: SeriesGroup,
    isQuoted: boolean,
    nameLength: number,
  ): string[] | undefined {
    const { series } = group;
    const constants = group.constant.map(labelToken);
    const lines = linesPerRow(series.aggregator);
    const tokens: string[] = [];
    const endings: string[] = [];
    for (let row = 0; row < series.rowCount; row++) {
      if (series.size < series.rowCount && isRemoved(series, row)) continue;
      const ending = this.shared(endingOf(tokensOfRow(group, row, tokens), constants, isQuoted));
      this.length += (nameLength + ending.length) * lines;
      if (this.length > MAX_LENGTH) return undefined;
      endings.push(ending);
    }
    return endings;
  }

  private layoutFor(series: Series, group: SeriesGroup, lines: LineOptions): Layout {
    const hasCreated = lines.createdName !== undefined;
    const exemplarNameOf = lines.exemplars ? group.exemplarNameOf : undefined;
    const last = this.streams.layouts.at(-1);
    const isAlike =
      last?.hasCreated === hasCreated &&
      last.exemplarNameOf === exemplarNameOf &&
      isSameTable(last, series);
    return isAlike ? last : layoutOf(series, hasCreated, exemplarNameOf);
  }

  private shared(text: string): string {
    const known = this.labelTexts.get(text);
    if (known !== undefined) return known;
    this.labelTexts.set(text, text);
    return this.counted(text);
  }

  private counted(text: string): string {
    this.stringBytes += BYTES_PER_STRING + text.length;
    return text;
  }
}

function lineStart(name: string, isQuoted: boolean): string {
  return (isQuoted ? ['\n{', metricToken(name)] : ['\n', name]).join('');
}

function pushLines(parts: Parts, starts: readonly string[], ending: string): void {
  for (let i = 0; i < starts.length; i++) parts.push(starts[i]!, ending, 0);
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
function endingOf(tokens: string[], constants: readonly string[], isQuoted: boolean): string {
  const labels = (constants.length === 0 ? tokens : tokens.concat(constants)).join(',');
  if (labels === '') return isQuoted ? CLOSING : NO_LABELS;
  return [isQuoted ? ',' : '{', labels, CLOSING].join('');
}
