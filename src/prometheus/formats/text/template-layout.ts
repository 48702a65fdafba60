// Where a stream's numbers go in a template, and whether its rows are still the same.
import type { LabelNamer } from '../../naming/labels';
import { numberToken } from './text-syntax';

import type { Aggregator } from '../../../store/aggregators/aggregator';
import * as histogram from '../../../store/aggregators/histogram';
import { FIRST_QUANTILE, SUMMARY_COUNT } from '../../../store/aggregators/summary';
import * as store from '../../../store/series';

const { FIRST_BUCKET } = histogram;
const { isRemoved } = store;

/** Text to be joined. A sample's line is two texts, which other lines share, and its number. */
export type TemplateParts = (string | number)[];

export const PARTS_PER_LINE = 3;

/** Writes a stream's numbers, the first of them at `slot`. Returns false if it lacks one. */
type Fill = (
  parts: TemplateParts,
  slot: number,
  series: store.Series,
  partsPerRow: number,
) => boolean;

/** The columns that decide a stream's lines, but for their numbers. */
type RowIdentity = Pick<
  store.Series,
  'aggregator' | 'rowCount' | 'removed' | 'pairs' | 'starts' | 'pairIds'
>;

/** What a stream's lines were made for. Streams that are alike may share one. */
export interface StreamLayout extends RowIdentity {
  /** Whether each row ends with a `_created` line. */
  readonly hasCreated: boolean;
  /** `undefined` where exemplars are not shown. */
  readonly exemplarNameOf: LabelNamer | undefined;
  readonly partsPerRow: number;
  readonly fill: Fill;
}

export function layoutOf(
  { aggregator, rowCount, removed, pairs, starts, pairIds }: RowIdentity,
  hasCreated: boolean,
  exemplarNameOf: LabelNamer | undefined,
): StreamLayout {
  return {
    aggregator,
    rowCount,
    removed,
    pairs,
    starts,
    pairIds,
    hasCreated,
    exemplarNameOf,
    partsPerRow: (linesPerRow(aggregator) + (hasCreated ? 1 : 0)) * PARTS_PER_LINE,
    fill: hasCreated ? fillWithStartTimes : LINES_BY_TYPE[aggregator.type].fill,
  };
}

/** Not counting a `_created` line. */
export function linesPerRow({ type, bounds }: Aggregator): number {
  return bounds.length + LINES_BY_TYPE[type].fixedLines;
}

/** A sum or a start time that is not known has no line, but a layout has the same in every row. */
export function hasEveryNumber(series: store.Series, hasCreated: boolean): boolean {
  const { values, startTimes, rowCount } = series;
  const { type, width } = series.aggregator;
  const { hasSum } = LINES_BY_TYPE[type];
  if (!hasSum && !hasCreated) return true;
  for (let row = 0; row < rowCount; row++) {
    const isLacking =
      (hasSum && Number.isNaN(values[row * width])) || (hasCreated && !(startTimes[row]! > 0));
    if (isLacking && !isRemoved(series, row)) return false;
  }
  return true;
}

const fillScalars: Fill = (parts, first, series, partsPerRow) => {
  const { values, rowCount } = series;
  const isWhole = series.size === rowCount;
  for (let row = 0, slot = first; row < rowCount; row++) {
    if (!isWhole && isRemoved(series, row)) continue;
    parts[slot] = partOf(values[row]!);
    slot += partsPerRow;
  }
  return true;
};

const fillHistograms: Fill = (parts, first, series, partsPerRow) => {
  const { values, rowCount } = series;
  const { width } = series.aggregator;
  const isWhole = series.size === rowCount;
  for (let row = 0, start = first; row < rowCount; row++) {
    if (!isWhole && isRemoved(series, row)) continue;
    const sum = values[row * width]!;
    if (Number.isNaN(sum)) return false;
    let slot = start;
    let count = 0;
    for (let i = row * width + FIRST_BUCKET, end = (row + 1) * width; i < end; i++) {
      parts[slot] = partOf((count += values[i]!));
      slot += PARTS_PER_LINE;
    }
    parts[slot] = partOf(sum);
    parts[slot + PARTS_PER_LINE] = partOf(count);
    start += partsPerRow;
  }
  return true;
};

const fillSummaries: Fill = (parts, first, series, partsPerRow) => {
  const { values, rowCount } = series;
  const { width } = series.aggregator;
  for (let row = 0, slot = first; row < rowCount; row++) {
    if (isRemoved(series, row)) continue;
    const at = row * width;
    [
      ...values.subarray(at + FIRST_QUANTILE, at + width),
      values[at]!,
      values[at + SUMMARY_COUNT]!,
    ].forEach((value, line) => (parts[slot + line * PARTS_PER_LINE] = partOf(value)));
    slot += partsPerRow;
  }
  return hasEveryNumber(series, false);
};

const fillWithStartTimes: Fill = (parts, first, series, partsPerRow) => {
  LINES_BY_TYPE[series.aggregator.type].fill(parts, first, series, partsPerRow);
  for (let row = 0, slot = first - PARTS_PER_LINE; row < series.rowCount; row++)
    if (!isRemoved(series, row)) parts[(slot += partsPerRow)] = series.startTimes[row]! / 1000;
  return hasEveryNumber(series, true);
};

/** The lines that a row of one Prometheus type has in a template. */
interface RowLines {
  /** How many there are beside one for each finite bound. */
  readonly fixedLines: number;
  readonly hasSum: boolean;
  /** What the lines with `le` or `quantile` add to the name. `undefined` if a row is one line. */
  readonly boundSuffix: string | undefined;
  readonly fill: Fill;
  readonly exemplarsByLine: typeof store.latestByBucket;
}

const SCALAR_LINES: RowLines = {
  fixedLines: 1,
  hasSum: false,
  boundSuffix: undefined,
  fill: fillScalars,
  exemplarsByLine: (exemplars) => exemplars?.slice(-1),
};

export const LINES_BY_TYPE: Record<Aggregator['type'], RowLines> = {
  counter: SCALAR_LINES,
  gauge: SCALAR_LINES,
  histogram: {
    fixedLines: 3,
    hasSum: true,
    boundSuffix: '_bucket',
    fill: fillHistograms,
    exemplarsByLine: store.latestByBucket,
  },
  summary: {
    fixedLines: 2,
    hasSum: true,
    boundSuffix: '',
    fill: fillSummaries,
    exemplarsByLine: () => undefined,
  },
};

/** A small integer takes no memory, and `join` spells it faster than `String` does. */
function partOf(value: number): string | number {
  const whole = value | 0;
  return whole === value ? whole : numberToken(value);
}

/**
 * The quick test. A table only ever appends, so two copies with as many rows have the same rows.
 */
export function isSameTable(a: RowIdentity, b: RowIdentity): boolean {
  return (
    a.pairs === b.pairs &&
    a.pairIds === b.pairIds &&
    a.starts === b.starts &&
    a.removed === b.removed &&
    a.rowCount === b.rowCount &&
    a.aggregator === b.aggregator
  );
}

/** Whether both have the same attributes in the same rows, and the same bounds. */
export function sameRows(a: RowIdentity, b: RowIdentity): boolean {
  return (
    a.rowCount === b.rowCount &&
    a.aggregator.hasSameBounds(b.aggregator) &&
    (a.removed === b.removed || sameRemovals(a, b)) &&
    ((a.pairs === b.pairs && a.pairIds === b.pairIds && a.starts === b.starts) || samePairs(a, b))
  );
}

function sameRemovals(a: RowIdentity, b: RowIdentity): boolean {
  for (let row = 0; row < a.rowCount; row++)
    if (isRemoved(a, row) !== isRemoved(b, row)) return false;
  return true;
}

function samePairs(a: RowIdentity, b: RowIdentity): boolean {
  for (let row = 0; row <= a.rowCount; row++) if (a.starts[row] !== b.starts[row]) return false;
  for (let at = 0; at < a.starts[a.rowCount]!; at++) {
    const ofA = a.pairIds[at]!;
    const ofB = b.pairIds[at]!;
    if (a.pairs.keys[ofA] !== b.pairs.keys[ofB] || a.pairs.values[ofA] !== b.pairs.values[ofB])
      return false;
  }
  return true;
}
