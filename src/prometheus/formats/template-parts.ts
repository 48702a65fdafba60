import { type AttributeValue, labelText } from '../../data/attributes';
import { isRemoved } from '../../store/series';
import type { FamilyHead, SeriesGroup } from '../family';
import type { LineOptions } from './dialect';
import { boundClosings, labelToken, sampleOpening } from './text-syntax';

/**
 * A group's lines, to be joined. Each line is its text and a place for its number; the line of a
 * bucket or quantile has two texts, which it shares with its row and with its bound. A line break
 * starts each line but the first, and is the last part.
 */
export type Parts = (string | number)[];

export interface MadeParts {
  readonly parts: Parts;
  /** About how much memory they take. */
  readonly bytes: number;
}

/** What V8 needs for a place in an array, with the head of the string or number that it holds. */
const BYTES_PER_PART = 24;

/** Gives `undefined` once the lines are longer than `maxLength`. */
export function templateParts(
  header: string,
  { name, untranslated }: FamilyHead,
  { series, nameOf, constant }: SeriesGroup,
  { createdName }: LineOptions,
  maxLength: number,
): MadeParts | undefined {
  const { shape, starts, members, pairs } = series;
  const isScalar = shape.width === 1;
  const closings = isScalar ? [] : boundClosings(shape, untranslated);
  const boundOpening = isScalar
    ? ''
    : sampleOpening(shape.kind === 'summary' ? name : `${name}_bucket`);
  const openings = isScalar ? [name] : [`${name}_sum`, `${name}_count`];
  if (createdName !== undefined) openings.push(createdName);
  for (let i = 0; i < openings.length; i++) openings[i] = sampleOpening(openings[i]!);
  const constants = constant.map(labelToken).join(',');

  const parts: Parts = [];
  const tokens: string[] = [];
  let keptLength = header.length;
  let length = 0;
  for (let row = 0; row < series.rowCount; row++) {
    if (isRemoved(series, row)) continue;
    let labels = '';
    for (let at = starts[row]!; at < starts[row + 1]!; at++) {
      const pair = members[at]!;
      const token = (tokens[pair] ??= labelToken([
        nameOf(pairs.keys[pair]!),
        labelText(pairs.values[pair] as AttributeValue),
      ]));
      labels = labels === '' ? token : `${labels},${token}`;
    }
    if (constants !== '') labels = labels === '' ? constants : `${labels},${constants}`;

    const lineLength = name.length + labels.length;
    length += lineLength * (closings.length + openings.length);
    if (length > maxLength) return undefined;
    keptLength += lineLength * (openings.length + (isScalar ? 0 : 1));

    // `join` makes one flat string, where `+` would keep a tree of the pieces.
    if (closings.length > 0) {
      const head = ['\n', boundOpening, labels, labels === '' ? '' : ','].join('');
      for (let i = 0; i < closings.length; i++) parts.push(head, closings[i]!, 0);
    }
    for (let i = 0; i < openings.length; i++) {
      const opening = openings[i]!;
      parts.push(
        labels === '' ? withoutLabels(opening) : ['\n', opening, labels, '} '].join(''),
        0,
      );
    }
  }
  parts[0] = [header, (parts[0] as string).slice(1)].join('');
  // `concat` leaves no spare room in the array.
  return { parts: parts.concat('\n'), bytes: keptLength + parts.length * BYTES_PER_PART };
}

/** An opening ends in its brace, or in a comma if the name is quoted inside the braces. */
function withoutLabels(opening: string): string {
  return ['\n', opening.slice(0, -1), opening.endsWith(',') ? '} ' : ' '].join('');
}
