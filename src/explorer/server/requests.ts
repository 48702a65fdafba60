import { labelText, OVERFLOW_KEY } from '../../data/attributes';
import { eachRow, type Series } from '../../store/series';
import type { MetricSnapshot } from '../../store/snapshot';
import { inBatches, type Task } from '../../support/task';
import type { Requests, RouteName, RouteTraffic, UnansweredRequest } from '../protocol';
import { attributeOf, valueOf } from './totals';
import { countedOnce, errorKindOf, streamsNamed, TrafficSum } from './traffic';
import { idOf, shortened, TopK } from './truncate';

export const OLDEST_REQUEST_AGE = 'http.server.oldest_request_age';

const ROUTE = 'http.route';
const MAX_ROUTES = 100;

/** Of those places, this many go to the routes with the most errors, however quiet they are. */
const MAX_FAILING_ROUTES = 20;

/** Enough for each of the busiest routes to have all the usual methods. */
const MAX_CANDIDATES = 10 * MAX_ROUTES;

const MAX_UNANSWERED = 20;

/** The server's requests, in all and by route. It goes by OpenTelemetry's names, which no option changes. */
export function* requestsOf(metrics: readonly MetricSnapshot[]): Task<Requests> {
  const streams = durationStreams(metrics);
  const all = new TrafficSum(errorKindOf);
  const sums = new Map<string, TrafficSum>();
  const listed = new Set([
    ...(yield* topRoutes(streams, MAX_ROUTES, valueOf)),
    ...(yield* topRoutes(streams, MAX_FAILING_ROUTES, errorsOf)),
  ]);
  let isWhole = true;
  for (const series of streams) {
    yield* eachRow(series, (row) => {
      all.add(series, row);
      const route = attributeOf(series, row, ROUTE);
      const key = route === '' || listed.has(route) ? keyOf(series, row, route) : undefined;
      if (key !== undefined && !sums.has(key) && sums.size < MAX_CANDIDATES)
        sums.set(key, new TrafficSum(errorKindOf));
      const sum = key === undefined ? undefined : sums.get(key);
      if (sum === undefined) isWhole = false;
      else sum.add(series, row);
    });
  }
  const routes: RouteTraffic[] = [];
  for (const [key, sum] of busiestAndFailing([...sums])) {
    routes.push({ id: idOf(key), ...nameOf(key), ...sum.result() });
    yield;
  }
  return {
    all: all.result(),
    routes,
    isWhole: isWhole && routes.length === sums.size,
    unanswered: yield* oldestUnanswered(metrics),
  };
}

type RouteSum = [key: string, sum: TrafficSum];

function busiestAndFailing(sums: readonly RouteSum[]): RouteSum[] {
  const busiestFirst = ([, a]: RouteSum, [, b]: RouteSum): number => b.requests - a.requests;
  const failing = sums
    .filter(([, { errors }]) => errors > 0)
    .sort(([, a], [, b]) => b.errors - a.errors)
    .slice(0, MAX_FAILING_ROUTES);
  const chosen = new Set([...failing, ...sums.toSorted(busiestFirst)]);
  return [...chosen].slice(0, MAX_ROUTES).sort(busiestFirst);
}

/** Counts in a column by pair, since a map of every route could be too large to grow without a stall. */
function* topRoutes(
  streams: readonly Series[],
  size: number,
  countOf: (series: Series, row: number) => number,
): Task<string[]> {
  const top = new TopK<[route: string, count: number]>(size, (a, b) => a[1] > b[1]);
  for (const series of streams) {
    const { pairs, pairCount, starts, pairIds } = series;
    const counts = new Float64Array(pairCount);
    yield* eachRow(series, (row) => {
      const count = countOf(series, row);
      for (let at = starts[row]!; at < starts[row + 1]!; at++) counts[pairIds[at]!]! += count;
    });
    yield* inBatches(pairCount, (from, to) => {
      for (let pair = from; pair < to; pair++)
        if (pairs.keys[pair] === ROUTE) top.offer([labelText(pairs.values[pair]!), counts[pair]!]);
    });
  }
  return top.items.map(([route]) => route);
}

function errorsOf(series: Series, row: number): number {
  return errorKindOf(series, row) === '' ? 0 : valueOf(series, row);
}

function durationStreams(metrics: readonly MetricSnapshot[]): Series[] {
  const durations = streamsNamed(metrics, 'http.server.request.duration').filter(
    ({ series }) => series.aggregator.type === 'histogram',
  );
  return countedOnce(durations, ['@opentelemetry/instrumentation-http']).map(
    ({ series }) => series,
  );
}

function* oldestUnanswered(metrics: readonly MetricSnapshot[]): Task<UnansweredRequest[]> {
  const top = new TopK<[key: string, seconds: number]>(MAX_UNANSWERED, (a, b) => a[1] > b[1]);
  for (const { series } of streamsNamed(metrics, OLDEST_REQUEST_AGE)) {
    if (series.aggregator.type !== 'gauge') continue;
    yield* eachRow(series, (row) => {
      const seconds = valueOf(series, row);
      if (seconds > 0) top.offer([keyOf(series, row, attributeOf(series, row, ROUTE)), seconds]);
    });
  }
  return top.items
    .filter(([key], i) => top.items.findIndex(([other]) => other === key) === i)
    .map(([key, seconds]) => ({ ...nameOf(key), seconds }));
}

/** Half a character, which the text of a label never holds. */
const SEPARATOR = '\udc00';

/** '' for what has lost its route to the cardinality limit. */
function keyOf(series: Series, row: number, route: string): string {
  if (route === '' && attributeOf(series, row, OVERFLOW_KEY) !== '') return '';
  return attributeOf(series, row, 'http.request.method') + SEPARATOR + route;
}

function nameOf(key: string): RouteName {
  const [method = '', route = ''] = key.split(SEPARATOR).map((part) => shortened(part));
  return { method, route, isOverflow: key === '' };
}
