import type { ResourceMetrics } from '../../data/metric-data';
import { toScopeMetrics } from '../../store/points/to-points';
import type { Snapshot } from '../../store/snapshot';
import type { Deadline } from '../../support/deadline';
import type { Diagnostics } from '../../support/diagnostics';
import { runSliced } from '../../support/time-slice';
import type { Pipeline, ReadOptions } from './pipeline';

export interface RoundRequest extends ReadOptions {
  /** When to stop waiting for callbacks, and when for resource detectors. */
  readonly deadline: Deadline;
  readonly resourceDeadline: Deadline;
}

/** A collection whose waiting is over. Exactly one of its methods must be called. */
export interface Round {
  readonly errors: readonly unknown[];
  columns(): Promise<Snapshot>;
  points(): Promise<ResourceMetrics>;
}

/** What a collector needs of a provider, whoever made it. */
export interface ProviderSide {
  readonly diagnostics: Diagnostics;
  readonly isDisabled: boolean;
  begin(request: RoundRequest): Promise<Round>;
  /** A peek at what has been recorded, which waits for no callback. */
  readRecorded(): Promise<Snapshot>;
  /** `readRecorded` that never runs a callback, even if it must then repeat an earlier reading. */
  readWithoutCallbacks(): Promise<Snapshot>;
  /** The metrics that callbacks observe, as far as `readWithoutCallbacks` has seen. */
  observedNames(): Iterable<string>;
  /** The best that can be had at once. */
  readRecordedNow(): Snapshot;
}

/** Our own provider, which is read in columns. */
export function sideOf(pipeline: Pipeline): ProviderSide {
  return {
    diagnostics: pipeline.diagnostics,
    isDisabled: pipeline.isDisabled,
    async begin(request) {
      const [round] = await Promise.all([
        pipeline.runCallbacks(request.deadline, request.isPeek),
        pipeline.resource.settle(request.resourceDeadline),
      ]);
      const columns = (): Promise<Snapshot> => pipeline.read(round, request);
      return {
        errors: round.errors,
        columns,
        async points() {
          const { resource, metrics, time } = await columns();
          return { resource, scopeMetrics: await runSliced(toScopeMetrics(metrics, time)) };
        },
      };
    },
    readRecorded: () => pipeline.read(undefined, { isPeek: true }),
    readWithoutCallbacks: () => pipeline.read(undefined, { isPeek: true }),
    observedNames: () => pipeline.observedNames(),
    readRecordedNow: () => pipeline.readNow(),
  };
}
