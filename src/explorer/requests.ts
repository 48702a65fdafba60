import { OVERFLOW_KEY } from '../data/attributes';
import type { Series } from '../store/series';
import type { MetricSnapshot } from '../store/snapshot';
import type { Task } from '../support/task';
import { Best } from './best';
import { BucketSum } from './bucket-sum';
import type { Requests, RouteTraffic, Traffic } from './protocol';
import { attributeOf, eachRow, valueOf } from './rows';
import { idOf, shortened } from './text';
import { MakeupSum } from './totals';

const MAX_ROUTES = 100;

class TrafficSum {
  private readonly makeup = new MakeupSum();
  private readonly latency = new BucketSum();
  private requests = 0;
  private errors = 0;

  add(series: Series, row: number): void {
    const count = valueOf(series, row);
    this.makeup.add(series, row);
    this.requests += count;
    if (isError(series, row)) this.errors += count;
    if (attributeOf(series, row, 'streaming') !== 'true') this.latency.add(series, row);
  }

  result(): Traffic {
    const { makeup, requests, errors } = this;
    return { makeup, requests, errors, latency: this.latency.result() };
  }
}

/** The server's requests, in all and by route. It goes by OpenTelemetry's names, which no option changes. */
export function* requestsOf(metrics: readonly MetricSnapshot[]): Task<Requests> {
  const streams = durationStreams(metrics);
  const counts = new Map<string, number>();
  for (const series of streams) {
    yield* eachRow(series, (row) => {
      const key = routeKey(series, row);
      counts.set(key, (counts.get(key) ?? 0) + valueOf(series, row));
    });
  }
  const busiest = new Best<[string, number]>(MAX_ROUTES, (a, b) => a[1] > b[1]);
  let offered = 0;
  for (const entry of counts) {
    busiest.offer(entry);
    if (++offered % 128 === 0) yield;
  }

  const all = new TrafficSum();
  const sums = new Map(busiest.items.map(([key]) => [key, new TrafficSum()]));
  for (const series of streams) {
    yield* eachRow(series, (row) => {
      all.add(series, row);
      sums.get(routeKey(series, row))?.add(series, row);
    });
  }
  const routes: RouteTraffic[] = [];
  for (const [key, sum] of sums) {
    const [method = '', route = ''] = key.split(SEPARATOR).map((part) => shortened(part));
    routes.push({ id: idOf(key), method, route, isOverflow: key === '', ...sum.result() });
    yield;
  }
  return { all: all.result(), routes, routeCount: counts.size };
}

/** Where both measure the same requests, meterline's own middleware is the one to believe. */
function durationStreams(metrics: readonly MetricSnapshot[]): Series[] {
  const durations = metrics.filter(
    ({ info, series }) =>
      info.descriptor.name === 'http.server.request.duration' &&
      (series.shape.kind === 'histogram' || series.shape.kind === 'exponential') &&
      series.size > 0 &&
      !info.isRepeat,
  );
  const own = durations.filter(({ info }) => info.scope.name.startsWith('meterline/'));
  const official = durations.filter(
    ({ info }) => info.scope.name === '@opentelemetry/instrumentation-http',
  );
  return (own.length > 0 ? own : official).map(({ series }) => series);
}

/** Half a character, which the text of a label never holds. */
const SEPARATOR = '\udc00';

/** '' for what has lost its route to the cardinality limit. */
function routeKey(series: Series, row: number): string {
  const route = attributeOf(series, row, 'http.route');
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
