import type { ResourceMetrics } from '../../data/metric-data';
import type { Snapshot } from '../../store/snapshot';
import type { Deadline } from '../../support/deadline';
import type { Diagnostics } from '../../support/diagnostics';

export interface BeginRequest {
  /** When to stop waiting for callbacks, and when for resource detectors. */
  readonly deadline: Deadline;
  readonly resourceDeadline: Deadline;
  /** Called when the waiting is over and the instruments are about to be read. */
  readonly onStart?: () => void;
  /** See `CollectRequest.isPeek`. */
  readonly isPeek?: boolean;
}

/** A collection whose waiting is over. Exactly one of its methods must be called. */
export interface PendingCollection {
  readonly errors: readonly unknown[];
  columns(): Promise<Snapshot>;
  points(): Promise<ResourceMetrics>;
}

/** What a collector needs of a provider. Ours is a `Pipeline`, and any other a `ForeignProvider`. */
export interface CollectedProvider {
  readonly diagnostics: Diagnostics;
  readonly isDisabled: boolean;
  begin(request: BeginRequest): Promise<PendingCollection>;
  /** A peek at what has been recorded, which waits for no callback. */
  readRecorded(): Promise<Snapshot>;
  /** `readRecorded` that runs no callback of the user's, even if it must then repeat an earlier reading. */
  readWithoutCallbacks(deadline: Deadline): Promise<Snapshot>;
  /** The metrics that callbacks observe, as far as `readWithoutCallbacks` has seen. */
  observedNames(): Iterable<string>;
  /** The best that can be had at once. */
  readRecordedNow(): Snapshot;
}
