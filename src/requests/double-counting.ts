import type { ScopeMetrics } from '../data/metric-data';
import type { MetricSnapshot } from '../store/snapshot';
import type { Diagnostics } from '../support/diagnostics';

const NAMES = ['http.server.request.duration', 'http.server.active_requests'];

const isOurs = (scope: string): boolean => scope.startsWith('meterline/');

/** A `CollectionCheck`. Warns once of each scope that counts requests beside our middleware. */
export function noticeDoubleCounting(
  collected: readonly MetricSnapshot[] | readonly ScopeMetrics[],
  diagnostics: Diagnostics,
): void {
  const scopes = new Set<string>();
  for (const item of collected) {
    if ('info' in item) {
      if (NAMES.includes(item.info.descriptor.name) && item.series.size > 0)
        scopes.add(item.info.scope.name);
    } else if (item.metrics.some(({ descriptor }) => NAMES.includes(descriptor.name))) {
      scopes.add(item.scope.name);
    }
  }
  const ours = [...scopes].find(isOurs);
  if (ours === undefined) return;
  for (const other of scopes) {
    if (isOurs(other)) continue;
    diagnostics.notice(
      'configuration',
      `requests are counted twice in ${NAMES.join(' or ')}, by ${ours} and by ${other}; ` +
        `remove the middleware, or keep the instrumentation's spans and drop its count with the view ` +
        `{ meterName: '${other}', instrumentName: 'http.server.*', aggregation: { type: AggregationType.DROP } }; any other view of that instrument must then name another meterName`,
    );
  }
}
