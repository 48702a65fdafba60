import type { ScopeMetrics } from '../../data/metric-data';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';

/** Looks for a mistake in what a provider has collected, as columns or as points. Must not throw. */
export type CollectionCheck = (
  collected: readonly MetricSnapshot[] | readonly ScopeMetrics[],
  diagnostics: Diagnostics,
) => void;

/**
 * Every collector runs these after each collection. They are not kept by provider, since an
 * instrumentation cannot reach the readers of another SDK's provider.
 */
export const collectionChecks = new Set<CollectionCheck>();
