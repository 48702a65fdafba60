// What the rules are given: the latest answer, and the history of each of its rows.
import type {
  Dependency,
  Overflow,
  Overview,
  ProcessFigures,
  RouteTraffic,
  Traffic,
} from '../../protocol';
import { type Buckets, bucketsOf, sumOf } from '../distribution';
import { Ticks } from '../ticks';
import { hasOnlyGrown } from '../trend';
import { Histories, type History, type RowKind } from './history';
import { THRESHOLDS } from './thresholds';

/** Of `timed` requests, which leave streams out, `slow` took longer than the threshold. */
export type Timed<Row extends Traffic = Traffic> = Row & {
  readonly timed: number;
  readonly slow: number;
};

export interface Facts {
  readonly overview: Overview;
  readonly service: History<Timed>;
  readonly routes: readonly History<Timed<RouteTraffic>>[];
  readonly dependencies: readonly History<Timed<Dependency>>[];
  /** Without stale workers, whose figures are old. */
  readonly processes: readonly History<ProcessFigures>[];
  /** By `worker` label, for as long as each has been stale. */
  readonly staleWorkers: readonly History<string>[];
  readonly overflows: readonly History<Overflow>[];
}

function traffic<Row extends Traffic>(idOf: (row: Row) => string): RowKind<Row> {
  return {
    idOf,
    seriesOf: ({ seriesSet }) => seriesSet,
    follows: (before, after, time) =>
      after.requests >= before.requests &&
      after.errors >= before.errors &&
      hasOnlyGrown(before.seriesSet, after.seriesSet, time),
  };
}

export class FactKeeper {
  /** Never interrupted: a poll that fails may be the very sign of a blocked event loop. */
  private readonly ticks = new Ticks();
  private readonly service = new Histories(traffic<Timed>(() => ''));
  private readonly routes = new Histories(traffic<Timed<RouteTraffic>>(({ id }) => id));
  private readonly dependencies = new Histories(traffic<Timed<Dependency>>(({ id }) => id));
  private readonly staleWorkers = new Histories<string>({ idOf: String, follows: () => true });
  private readonly processes = new Histories<ProcessFigures>({
    idOf: ({ worker, startSeconds }) => `${worker} ${startSeconds}`,
    follows: () => true,
  });
  private readonly overflows = new Histories<Overflow>({
    idOf: ({ metric }) => metric,
    seriesOf: ({ seriesSet }) => seriesSet,
    follows: (before, after) => after.overflowed >= before.overflowed,
  });

  /** Returns `undefined` for a reading that is not new. */
  add(overview: Overview): Facts | undefined {
    const tick = this.ticks.next(overview);
    if (tick === undefined) return undefined;
    const { requests, dependencies, processes, staleWorkers, overflows } = overview;
    return {
      overview,
      service: this.service.add(tick, [timed(requests.all)])[0]!,
      routes: this.routes.add(tick, requests.routes.map(timed)),
      dependencies: this.dependencies.add(tick, dependencies.servers.map(timed)),
      processes: this.processes.add(tick, processes).filter(({ now }) => !now.isStale),
      staleWorkers: this.staleWorkers.add(tick, staleWorkers),
      overflows: this.overflows.add(tick, overflows),
    };
  }
}

function timed<Row extends Traffic>(row: Row): Timed<Row> {
  const buckets = bucketsOf(row.latency);
  const slow = countOver(buckets, THRESHOLDS.latencySeconds);
  return { ...row, timed: sumOf(buckets.wide.counts), slow };
}

/** Each form of buckets gives the values that are surely over `limit`, and either may miss some. */
function countOver({ wide, fine }: Buckets, limit: number): number {
  let inFine = 0;
  fine.forEach((lower, _, count) => (inFine += lower >= limit ? count : 0));
  return Math.max(inFine, sumOf(wide.counts.filter((_, i) => (wide.bounds[i - 1] ?? 0) >= limit)));
}
