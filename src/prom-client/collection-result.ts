import type { CollectionResult } from '../data/metric-data';
import { FixedResource } from '../data/resource';
import { toScopeMetrics } from '../store/points/to-points';
import type { MetricSnapshot } from '../store/snapshot';
import { runSliced } from '../support/time-slice';

/** What a producer gives as columns. */
export interface Produced {
  metrics: MetricSnapshot[];
  errors: unknown[];
}

/** The same as points, for readers that take no columns. */
export async function toCollectionResult({ metrics, errors }: Produced): Promise<CollectionResult> {
  const scopeMetrics = await runSliced(toScopeMetrics(metrics, Date.now()));
  return { resourceMetrics: { resource: new FixedResource({}), scopeMetrics }, errors };
}
