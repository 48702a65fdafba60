import type { InstrumentationScope, ScopeMetrics } from '../../data/metric-data';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';

const DURATION = 'http.server.request.duration';
const INSTRUMENTATION = '@opentelemetry/instrumentation-http';

/** Tells the user, once, if our middleware and the official instrumentation both count requests. */
export function noticeDoubleCounting(
  collected: readonly MetricSnapshot[] | readonly ScopeMetrics[],
  diagnostics: Diagnostics,
): void {
  const scopes: InstrumentationScope[] = [];
  for (const item of collected) {
    if ('info' in item) {
      if (item.info.descriptor.name === DURATION && item.series.size > 0)
        scopes.push(item.info.scope);
    } else if (item.metrics.some(({ descriptor }) => descriptor.name === DURATION)) {
      scopes.push(item.scope);
    }
  }
  const ours = scopes.find(({ name }) => name.startsWith('meterline/'));
  if (ours === undefined || !scopes.some(({ name }) => name === INSTRUMENTATION)) return;
  diagnostics.notice(
    'configuration',
    `requests are counted twice in ${DURATION}, by ${ours.name} and by ${INSTRUMENTATION}; ` +
      `remove the middleware, or keep the instrumentation's spans and drop its count with the view ` +
      `{ meterName: '${INSTRUMENTATION}', instrumentName: 'http.server.*', aggregation: { type: AggregationType.DROP } }; any other view of that instrument must then name another meterName`,
  );
}
