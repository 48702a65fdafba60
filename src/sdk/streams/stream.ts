import type { Shape } from '../../store/series';
import type { MetricInfo } from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';
import type { AttributeFilter } from '../attributes-processor';
import type { ExemplarFilter } from './exemplar-sampler';

/** Everything that views, the reader and the provider have decided about one stream. */
export interface StreamPlan {
  readonly instrumentName: string;
  readonly info: MetricInfo;
  readonly shape: Shape;
  readonly filter: AttributeFilter;
  /** See `KEPT_AT_LIMIT`. */
  readonly keptAtLimit: readonly string[] | undefined;
  readonly exemplarFilter: ExemplarFilter;
  /** Whether the totals of series that leave the stream are kept in `removedTotals`. */
  readonly keepsRemovedTotals: boolean;
  readonly diagnostics: Diagnostics;
}

export function reportOverflow({ diagnostics, instrumentName, info }: StreamPlan): void {
  diagnostics.report(
    'overflow',
    `instrument "${instrumentName}" has reached its limit of ${info.limit} series; new attribute sets count in the overflow series`,
  );
}

export function reportProcessorFailure(
  { diagnostics, instrumentName }: StreamPlan,
  error: unknown,
): void {
  diagnostics.report(
    'attributes',
    `instrument "${instrumentName}": processing the attributes threw`,
    error,
  );
}

export function reportAttributes(
  diagnostics: Diagnostics,
  instrumentName: string,
  problem: string,
): void {
  diagnostics.report('attributes', `instrument "${instrumentName}": ${problem}`);
}
