import { byKey, labelText } from '../../data/attributes';
import type { Family, SeriesGroup } from '../../prometheus/families/family';
import { toLabels } from '../../prometheus/naming/labels';
import { FIRST_QUANTILE } from '../../store/aggregators/summary';
import { eachRow, pairsOfRow } from '../../store/series';
import { inBatches, type Task } from '../../support/task';
import type { MetricDetail, SeriesTotal, ShownLabel } from '../protocol';
import { labelSpreads } from './label-spread';
import { summaryOf } from './metric-list';
import type { PeekResult } from './peek';
import { toJsonNumber, TotalSum, valueOf } from './totals';
import { idOf, MAX_TEXT_LENGTH, startOf, TopK } from './truncate';

const MAX_SERIES = 50;
const MAX_LABELS = 64;
const MAX_HELP_LENGTH = 2000;

/** Series with many long labels or buckets are listed only until their JSON is this long. */
const MAX_SERIES_LENGTH = 48 * 1024;

interface RankedSeries {
  readonly group: SeriesGroup;
  readonly row: number;
  readonly size: number;
}

/** A metric's labels, its total, and the largest of its series that have `filter` in a label value. */
export function* detailOf(
  family: Family,
  { workers, isScraped, repeatedNames }: PeekResult,
  filter: string,
): Task<MetricDetail> {
  const total = new TotalSum();
  const top = new TopK<RankedSeries>(MAX_SERIES, (a, b) => a.size > b.size);
  let matchCount = 0;
  for (const group of family.groups) {
    const { series } = group;
    const passes = yield* rowFilter(group, filter.trim().toLowerCase());
    yield* eachRow(series, (row) => {
      total.add(series, row);
      if (!passes(row)) return;
      matchCount++;
      top.offer({ group, row, size: Math.abs(valueOf(series, row)) || 0 });
    });
  }

  const largest: SeriesTotal[] = [];
  let length = 0;
  for (const candidate of top.items) {
    if (length > MAX_SERIES_LENGTH) break;
    const shown = seriesTotalOf(candidate);
    largest.push(shown);
    length += JSON.stringify(shown).length;
    yield;
  }
  const labels = yield* labelSpreads(family.groups);
  return {
    ...summaryOf(family, workers, MAX_HELP_LENGTH),
    unit: family.unit,
    isScraped,
    isRepeated: family.streams.some(({ info }) => repeatedNames.has(info.descriptor.name)),
    labels: labels.slice(0, MAX_LABELS),
    labelCount: labels.length,
    total: total.result(),
    largest,
    matchCount,
  };
}

function* rowFilter(
  { series, constant }: SeriesGroup,
  text: string,
): Task<(row: number) => boolean> {
  const has = (value: string): boolean => value.toLowerCase().includes(text);
  if (text === '' || constant.some(([, value]) => has(value))) return () => true;
  const { pairs, pairCount, starts, pairIds } = series;
  const isMatch = new Uint8Array(pairCount);
  yield* inBatches(pairCount, (from, to) => {
    for (let pair = from; pair < to; pair++)
      if (has(labelText(pairs.values[pair]!))) isMatch[pair] = 1;
  });
  return (row) => {
    for (let at = starts[row]!; at < starts[row + 1]!; at++)
      if (isMatch[pairIds[at]!] === 1) return true;
    return false;
  };
}

function seriesTotalOf({ group: { series, nameOf, constant }, row }: RankedSeries): SeriesTotal {
  const { aggregator, values } = series;
  const labels = [...toLabels(pairsOfRow(series, row), nameOf), ...constant].sort(byKey);
  const total = new TotalSum();
  total.add(series, row);
  const quantileAt = (quantile: number, i: number): [number, number | string] => [
    quantile,
    toJsonNumber(values[row * aggregator.width + FIRST_QUANTILE + i]!),
  ];
  return {
    id: idOf(JSON.stringify(labels)),
    labels: labels.map(([name, value]): ShownLabel =>
      value.length > MAX_TEXT_LENGTH ? [name, startOf(value), true] : [name, value],
    ),
    ...total.result(),
    quantiles: aggregator.kind === 'summary' ? aggregator.bounds.map(quantileAt) : undefined,
  };
}
