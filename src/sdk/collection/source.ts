import type { MetricSnapshot, Snapshot } from '../../store/snapshot';
import type { Deadline } from '../../support/deadline';
import type { Diagnostics } from '../../support/diagnostics';
import type { Task } from '../../support/task';
import type { Cancellation } from '../../support/time-slice';

/** What a source holds at one moment. Every metric is cumulative or a gauge. */
export interface Collection extends Pick<Snapshot, 'resource' | 'metrics'> {
  /** Given by a source whose self metrics are not simply those of this process. */
  readonly selfMetrics?: () => Task<readonly MetricSnapshot[]>;
  /** The `worker` label of each stale member of a cluster; '' for one that has never saved. */
  readonly staleWorkers?: readonly string[];
}

export interface CollectRequest {
  /** When to stop waiting for callbacks, producers and other processes. */
  readonly deadline: Deadline;
  /** Once it is aborted, nobody wants the result. */
  readonly signal?: Cancellation;
  /** A look that Prometheus does not see, so it expires no series and no scrape waits on it. */
  readonly isPeek?: boolean;
  /** The scraper has named its timeout, as Prometheus does, so it comes on a schedule. */
  readonly isPrometheus?: boolean;
}

/** Where metrics are read from: a provider through its collector, or a cluster's merged view. */
export interface SnapshotSource {
  /** Where the source's problems go, and those of whoever reads it. */
  readonly diagnostics: Diagnostics;
  /** Rejects without a provider and after shutdown. */
  collect(request: CollectRequest): Promise<Collection>;
}
