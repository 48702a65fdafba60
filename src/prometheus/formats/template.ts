import type { PairDictionary } from '../../store/pair-dictionary';
import * as layout from '../../store/series';
import type { LabelNamer } from '../labels';
import type { LineOptions } from './dialect';
import { type Rows, sameRows } from './same-rows';
import type { MadeParts, Parts } from './template-parts';
import { exemplarSuffix, numberToken } from './text-syntax';

const { FIRST_BUCKET, FIRST_QUANTILE, SUMMARY_COUNT } = layout;

/** What V8 needs for a template beside its parts. */
const OWN_BYTES = 160;

/**
 * The text of a small stream, with places for its numbers. Scrape code runs too seldom to be
 * compiled, so this does one assignment for each line and leaves the rest to the native `join`.
 */
export class Template implements Rows {
  readonly bytes: number;
  readonly shape: layout.Shape;
  readonly rowCount: number;
  readonly removed: Uint8Array;
  pairs: PairDictionary;
  starts: Int32Array;
  members: Int32Array;
  private readonly parts: Parts;

  constructor(
    { parts, bytes }: MadeParts,
    series: layout.Series,
    private readonly lines: LineOptions,
    private readonly exemplarNameOf: LabelNamer,
  ) {
    this.bytes = OWN_BYTES + bytes;
    this.shape = series.shape;
    this.rowCount = series.rowCount;
    this.removed = series.removed;
    this.pairs = series.pairs;
    this.starts = series.starts;
    this.members = series.members;
    this.parts = parts;
  }

  /** Gives `undefined` if the rows have changed, or one lacks the number of one of its lines. */
  fill(series: layout.Series): string | undefined {
    if (!sameRows(this, series)) return undefined;
    // The same rows may be in a new table, and the old one should not be held.
    this.pairs = series.pairs;
    this.starts = series.starts;
    this.members = series.members;

    const { parts, lines } = this;
    const trailing = lines.createdName === undefined ? 0 : 2;
    if (series.shape.width === 1) fillScalars(parts, series, trailing);
    else if (!fillDistributions(parts, series, trailing)) return undefined;
    if (trailing > 0 && !fillStartTimes(parts, series)) return undefined;
    return lines.exemplars && series.exemplars !== undefined
      ? withExemplars(parts, series, this.exemplarNameOf).join('')
      : parts.join('');
  }
}

/** `trailing` is the number of parts that each row has for its `_created` line. */
function fillScalars(parts: Parts, series: layout.Series, trailing: number): void {
  const { values, rowCount } = series;
  const isWhole = series.size === rowCount;
  for (let row = 0, place = 1; row < rowCount; row++) {
    if (!isWhole && layout.isRemoved(series, row)) continue;
    const value = values[row]!;
    // `join` spells every finite number as Prometheus wants it.
    parts[place] = value - value === 0 ? value : numberToken(value);
    place += 2 + trailing;
  }
}

/** Gives false if a sum is not known. */
function fillDistributions(parts: Parts, series: layout.Series, trailing: number): boolean {
  const { values, rowCount } = series;
  const { width, kind } = series.shape;
  for (let row = 0, place = -1; row < rowCount; row++) {
    if (layout.isRemoved(series, row)) continue;
    const at = row * width;
    const end = at + width;
    let count = 0;
    if (kind === 'histogram') {
      for (let i = at + FIRST_BUCKET; i < end; i++) parts[(place += 3)] = count += values[i]!;
    } else {
      for (let i = at + FIRST_QUANTILE; i < end; i++) parts[(place += 3)] = numberToken(values[i]!);
      count = values[at + SUMMARY_COUNT]!;
    }
    const sum = values[at]!;
    if (Number.isNaN(sum)) return false;
    parts[place + 2] = sum - sum === 0 ? sum : numberToken(sum);
    parts[place + 4] = count;
    place += 4 + trailing;
  }
  return true;
}

/** Gives false if a start time is not known. */
function fillStartTimes(parts: Parts, series: layout.Series): boolean {
  const partsPerRow = (parts.length - 1) / series.size;
  for (let row = 0, place = -1; row < series.rowCount; row++) {
    if (layout.isRemoved(series, row)) continue;
    const startTime = series.startTimes[row]!;
    if (!(startTime > 0)) return false;
    parts[(place += partsPerRow)] = startTime / 1000;
  }
  return true;
}

/** A copy, so that the exemplars' text is not kept. */
function withExemplars(filled: Parts, series: layout.Series, nameOf: LabelNamer): Parts {
  const parts = filled.slice();
  const partsPerRow = (parts.length - 1) / series.size;
  const { width, bounds } = series.shape;
  const append = (place: number, exemplar: layout.SampledMeasurement | undefined): void => {
    if (exemplar !== undefined) parts[place] += exemplarSuffix(exemplar, nameOf);
  };
  for (let row = 0, first = 0; row < series.rowCount; row++) {
    if (layout.isRemoved(series, row)) continue;
    const exemplars = layout.exemplarsOfRow(series, row);
    if (width === 1) append(first + 1, exemplars.at(-1));
    else
      layout.latestByBucket(exemplars, bounds)?.forEach((one, i) => append(first + i * 3 + 2, one));
    first += partsPerRow;
  }
  return parts;
}
