import type { Family } from '../../prometheus/families/family';
import { GAUGE } from '../../store/aggregators/scalar';
import type { MetricSnapshot } from '../../store/snapshot';
import { inBatches, type Task } from '../../support/task';
import {
  type MetricList,
  METRICS_PER_PAGE,
  type MetricSummary,
  type PollQuery,
  type SortKey,
} from '../protocol';
import type { PeekResult } from './peek';
import { shortened, TopK } from './truncate';

const MAX_SEARCH_WORDS = 8;

const BUILT_IN = /^(meterline_|nodejs_|process_|target_info$)/;

const SORT_VALUES: Record<SortKey, (family: Family) => string | number> = {
  own: (family) => (BUILT_IN.test(family.name) ? 0 : seriesCountOf(family)),
  name: ({ name }) => name,
  type: ({ type }) => type,
  series: seriesCountOf,
};

/** One page of the metrics that match the query's search, in its order. */
export function* listOf({ families, workers }: PeekResult, query: PollQuery): Task<MetricList> {
  const words = query.search.toLowerCase().match(/\S+/g)?.slice(0, MAX_SEARCH_WORDS) ?? [];
  const top = new TopK(query.offset + METRICS_PER_PAGE, orderOf(query));
  let seriesCount = 0;
  let matchCount = 0;
  yield* inBatches(families.length, (from, to) => {
    for (const family of families.slice(from, to)) {
      seriesCount += seriesCountOf(family);
      if (!matches(family, words)) continue;
      matchCount++;
      top.offer(family);
    }
  });
  const lastPage = Math.max(0, Math.ceil(matchCount / METRICS_PER_PAGE) - 1);
  const offset = query.offset < matchCount ? query.offset : lastPage * METRICS_PER_PAGE;
  const metrics = top.items.slice(offset).map((family) => summaryOf(family, workers));
  return { metricCount: families.length, seriesCount, matchCount, offset, metrics };
}

export function summaryOf(family: Family, workers: number, helpLength?: number): MetricSummary {
  const { name, type, help, streams, overflowed } = family;
  const limit = streams.reduce((sum, stream) => sum + limitOf(stream, workers), 0);
  return {
    name,
    type,
    help: shortened(help, helpLength),
    series: seriesCountOf(family),
    limit: Number.isFinite(limit) ? limit : undefined,
    overflowed,
  };
}

/** A cluster keeps its workers' gauges apart, and each worker has the whole limit. */
function limitOf({ info, series }: MetricSnapshot, workers: number): number {
  const isByWorker =
    workers > 1 && series.aggregator === GAUGE && series.pairs.keys.includes('worker');
  return isByWorker ? info.limit * workers : info.limit;
}

function seriesCountOf({ groups }: Family): number {
  return groups.reduce((count, { series }) => count + series.size, 0);
}

/** `shop.orders` finds `shop_orders_total`, so that the name in the code will do. */
function matches({ name, type, help }: Family, words: readonly string[]): boolean {
  if (words.length === 0) return true;
  const text = `${name} ${type} ${help}`.toLowerCase();
  return words.every((word) => text.includes(word) || text.includes(word.replace(/[.-]/g, '_')));
}

function orderOf({ sort, isDescending }: PollQuery): (a: Family, b: Family) => boolean {
  const valueOf = SORT_VALUES[sort];
  return (a, b) => {
    const first = valueOf(a);
    const second = valueOf(b);
    return first === second ? a.name < b.name : first < second !== isDescending;
  };
}
