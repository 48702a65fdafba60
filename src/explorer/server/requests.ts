import { labelText, OVERFLOW_KEY } from '../../data/attributes';
import { eachRow, type Series } from '../../store/series';
import type { MetricSnapshot } from '../../store/snapshot';
import { inBatches, type Task } from '../../support/task';
import type { Requests, RouteTraffic, Traffic } from '../protocol';
import { BucketSum } from './bucket-sum';
import { attributeOf, SeriesSetSum, valueOf } from './totals';
import { idOf, shortened, TopK } from './truncate';

const ROUTE = 'http.route';
const MAX_ROUTES = 100;

/** Enough for each of the busiest routes to have all the usual methods. */
const MAX_CANDIDATES = 10 * MAX_ROUTES;

class TrafficSum {
  requests = 0;
  private readonly seriesSet = new SeriesSetSum();
  private readonly latency = new BucketSum();
  private errors = 0;

  add(series: Series, row: number): void {
    const count = valueOf(series, row);
    this.seriesSet.add(series, row);
    this.requests += count;
    if (isError(series, row)) this.errors += count;
    if (attributeOf(series, row, 'streaming') !== 'true') this.latency.add(series, row);
  }

  result(): Traffic {
    const { seriesSet, requests, errors } = this;
    return { seriesSet, requests, errors, latency: this.latency.result() };
  }
}

/** The server's requests, in all and by route. It goes by OpenTelemetry's names, which no option changes. */
export function* requestsOf(metrics: readonly MetricSnapshot[]): Task<Requests> {
  const streams = durationStreams(metrics);
  const all = new TrafficSum();
  const sums = new Map<string, TrafficSum>();
  const busiest = yield* busiestRoutes(streams);
  let isWhole = true;
  for (const series of streams) {
    yield* eachRow(series, (row) => {
      all.add(series, row);
      const route = attributeOf(series, row, ROUTE);
      const key = route === '' || busiest.has(route) ? keyOf(series, row, route) : undefined;
      if (key !== undefined && !sums.has(key) && sums.size < MAX_CANDIDATES)
        sums.set(key, new TrafficSum());
      const sum = key === undefined ? undefined : sums.get(key);
      if (sum === undefined) isWhole = false;
      else sum.add(series, row);
    });
  }
  const routes: RouteTraffic[] = [];
  const ranked = [...sums].sort(([, a], [, b]) => b.requests - a.requests);
  for (const [key, sum] of ranked.slice(0, MAX_ROUTES)) {
    const [method = '', route = ''] = key.split(SEPARATOR).map((part) => shortened(part));
    routes.push({ id: idOf(key), method, route, isOverflow: key === '', ...sum.result() });
    yield;
  }
  return { all: all.result(), routes, isWhole: isWhole && routes.length === sums.size };
}

/** Counts in a column by pair, since a map of every route could be too large to grow without a stall. */
function* busiestRoutes(streams: readonly Series[]): Task<Set<string>> {
  const top = new TopK<[route: string, count: number]>(MAX_ROUTES, (a, b) => a[1] > b[1]);
  for (const series of streams) {
    const { pairs, pairCount, starts, pairIds } = series;
    const counts = new Float64Array(pairCount);
    yield* eachRow(series, (row) => {
      const count = valueOf(series, row);
      for (let at = starts[row]!; at < starts[row + 1]!; at++) counts[pairIds[at]!]! += count;
    });
    yield* inBatches(pairCount, (from, to) => {
      for (let pair = from; pair < to; pair++)
        if (pairs.keys[pair] === ROUTE) top.offer([labelText(pairs.values[pair]!), counts[pair]!]);
    });
  }
  return new Set(top.items.map(([route]) => route));
}

/** Scopes measure the same requests, so ours count alone, or else instrumentation-http, as in the kit. */
function durationStreams(metrics: readonly MetricSnapshot[]): Series[] {
  const durations = metrics.filter(
    ({ info, series }) =>
      info.descriptor.name === 'http.server.request.duration' &&
      series.aggregator.type === 'histogram' &&
      series.size > 0 &&
      !info.isRepeat,
  );
  const own = durations.filter(({ info }) => info.scope.name.startsWith('meterline/'));
  const official = durations.filter(
    ({ info }) => info.scope.name === '@opentelemetry/instrumentation-http',
  );
  return (own.length > 0 ? own : official.length > 0 ? official : durations).map(
    ({ series }) => series,
  );
}

/** Half a character, which the text of a label never holds. */
const SEPARATOR = '\udc00';

/** '' for what has lost its route to the cardinality limit. */
function keyOf(series: Series, row: number, route: string): string {
  if (route === '' && attributeOf(series, row, OVERFLOW_KEY) !== '') return '';
  return attributeOf(series, row, 'http.request.method') + SEPARATOR + route;
}

/** Not every version of instrumentation-http gives a 5xx an `error.type`. */
function isError(series: Series, row: number): boolean {
  return (
    attributeOf(series, row, 'error.type') !== '' ||
    Number(attributeOf(series, row, 'http.response.status_code')) >= 500
  );
}
