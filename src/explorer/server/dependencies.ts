import { eachRow, type Series } from '../../store/series';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Task } from '../../support/task';
import type { Dependencies, Dependency } from '../protocol';
import { attributeOf, valueOf } from './totals';
import { countedOnce, type ErrorKindOf, errorKindOf, streamsNamed, TrafficSum } from './traffic';
import { idOf, shortened } from './truncate';

const MAX_SERVERS = 50;
const MAX_CANDIDATES = 1000;

/** These two measure different clients, so they add up. */
const OFFICIAL_SCOPES = [
  '@opentelemetry/instrumentation-http',
  '@opentelemetry/instrumentation-undici',
];

/** A 4xx is the caller's fault. */
const faultOf: ErrorKindOf = (series, row) => {
  const kind = errorKindOf(series, row);
  return /^4\d\d$/.test(kind) ? '' : kind;
};

class ServerSum {
  readonly calls = new TrafficSum(faultOf);
  seconds = 0;
  waiting: number | undefined;

  add(series: Series, row: number): void {
    const { type, width } = series.aggregator;
    if (type !== 'histogram') {
      this.waiting = (this.waiting ?? 0) + valueOf(series, row);
      return;
    }
    this.calls.add(series, row);
    this.seconds += series.values[row * width]! || 0;
  }
}

/** Outgoing calls, by the server that they go to. */
export function* dependenciesOf(metrics: readonly MetricSnapshot[]): Task<Dependencies> {
  const isHistogram = ({ series }: MetricSnapshot): boolean =>
    series.aggregator.type === 'histogram';
  const streams = [
    ...streamsNamed(metrics, 'http.client.request.duration').filter(isHistogram),
    ...streamsNamed(metrics, 'http.client.active_requests').filter((one) => !isHistogram(one)),
  ];
  const sums = new Map<string, ServerSum>();
  for (const { series } of countedOnce(streams, OFFICIAL_SCOPES)) {
    yield* eachRow(series, (row) => {
      const server = serverOf(series, row);
      if (!sums.has(server) && sums.size < MAX_CANDIDATES) sums.set(server, new ServerSum());
      sums.get(server)?.add(series, row);
    });
  }
  const trouble = ({ calls, waiting = 0 }: ServerSum): number => calls.errors + waiting;
  const ranked = [...sums].sort(
    ([, a], [, b]) => trouble(b) - trouble(a) || b.calls.requests - a.calls.requests,
  );
  const servers: Dependency[] = [];
  for (const [server, { calls, seconds, waiting }] of ranked.slice(0, MAX_SERVERS)) {
    servers.push({
      id: idOf(server),
      server: shortened(server),
      seconds,
      waiting,
      ...calls.result(),
    });
    yield;
  }
  return { servers, isWhole: servers.length === sums.size };
}

function serverOf(series: Series, row: number): string {
  const address = attributeOf(series, row, 'server.address');
  const port = attributeOf(series, row, 'server.port');
  if (address === '' || ['', '80', '443'].includes(port)) return address;
  return /^[\da-f.]*:[\da-f.]*:/i.test(address) ? `[${address}]:${port}` : `${address}:${port}`;
}
