import type { Aggregator } from '../../store/aggregators/aggregator';
import type { SeriesTable } from '../../store/series-table';
import type { MetricInfo } from '../../store/snapshot';
import type { IoTask } from '../../support/io-task';

export interface ShownSeriesFinder {
  /**
   * Adds to `shown` the series of a metric that a cluster shows, with attribute values as label
   * text. Returns false if it could not find them all.
   */
  find(info: MetricInfo, aggregator: Aggregator, shown: SeriesTable): IoTask<boolean>;
  /** Asks for a sweep. Called within a recording call, so it must only schedule it. */
  sweepSoon(): void;
}

/** Links one reader's streams to its cluster, which knows whose totals must not be forgotten. */
export class RemovedTotalsSweeper {
  /** Set once the reader has joined the cluster. */
  finder: ShownSeriesFinder | undefined;
  /** The `RemovedTotals` that wait for a sweep. */
  readonly unswept = new Set<{ sweep(): IoTask }>();

  /**
   * Forgets the older totals that nobody shows. To be run before each collection, since finding
   * them reads files, which neither recording nor collecting may do.
   */
  *sweep(): IoTask {
    for (const totals of [...this.unswept]) yield* totals.sweep();
  }
}
