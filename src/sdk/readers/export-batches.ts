import type { MetricData, ResourceMetrics } from '../../data/metric-data';

/** Splits a collection, in order, into full batches of `size` points and one for the rest. */
export function splitIntoBatches(collection: ResourceMetrics, size: number): ResourceMetrics[] {
  const batches: ResourceMetrics[] = [];
  let room = 0;
  for (const { scope, metrics } of collection.scopeMetrics) {
    for (const metric of metrics) {
      for (let from = 0; from < metric.dataPoints.length;) {
        if (room === 0) {
          batches.push({ resource: collection.resource, scopeMetrics: [] });
          room = size;
        }
        const { scopeMetrics } = batches.at(-1)!;
        if (scopeMetrics.at(-1)?.scope !== scope) scopeMetrics.push({ scope, metrics: [] });
        const dataPoints = metric.dataPoints.slice(from, from + room);
        scopeMetrics.at(-1)!.metrics.push({ ...metric, dataPoints } as MetricData);
        from += dataPoints.length;
        room -= dataPoints.length;
      }
    }
  }
  return batches;
}
