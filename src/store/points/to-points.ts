import type {
  CollectionResult,
  InstrumentationScope,
  MetricData,
  ScopeMetrics,
} from '../../data/metric-data';
import { FixedResource } from '../../data/resource';
import type { Task } from '../../support/task';
import { runSliced } from '../../support/time-slice';
import type { MetricSnapshot, Produced } from '../snapshot';
import { CODECS } from './point-codecs';

/** Turns columns into an object per point. Metrics without series are left out. */
export function* toScopeMetrics(
  metrics: readonly MetricSnapshot[],
  time: number,
): Task<ScopeMetrics[]> {
  const byScope = new Map<InstrumentationScope, MetricData[]>();
  for (const { info, series } of metrics) {
    if (series.size === 0) continue;
    let list = byScope.get(info.scope);
    if (list === undefined) byScope.set(info.scope, (list = []));
    list.push(...(yield* CODECS[series.aggregator.kind].toMetricData(info, series, time)));
  }
  return Array.from(byScope, ([scope, list]) => ({ scope, metrics: list }));
}

/** A producer's columns as points, for readers that take no columns. */
export async function toCollectionResult({ metrics, errors }: Produced): Promise<CollectionResult> {
  const scopeMetrics = await runSliced(toScopeMetrics(metrics, Date.now()));
  return { resourceMetrics: { resource: new FixedResource({}), scopeMetrics }, errors };
}
