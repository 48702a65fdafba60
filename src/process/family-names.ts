import type { MetricSnapshot } from '../store/snapshot';

/** What `collectDefaultMetrics` registers, in prom-client and in `@prometheus-io/client`. */
const FAMILIES = [
  'process_cpu_(user_|system_)?seconds_total',
  'process_start_time_seconds',
  'process_(resident_memory|virtual_memory|heap)_bytes',
  'process_(open|max)_fds',
  'nodejs_eventloop_lag_((min|max|mean|stddev|p50|p90|p99)_)?seconds',
  'nodejs_eventloop_utilization_(summary|histogram)',
  'nodejs_active_(resources|handles|requests)(_total)?',
  'nodejs_heap_(space_)?size_(total|used|available)_bytes',
  'nodejs_external_memory_bytes',
  'nodejs_version_info',
  'nodejs_gc_duration_seconds',
];

const FAMILY_AT_END = new RegExp(`(${FAMILIES.join('|')})$`);

/**
 * Marks a registry's default metrics, under any prefix. An application may measure a child as
 * `child_process_open_fds`, so a prefix counts only if it has both `process_` and `nodejs_` families.
 */
export function markDefaultMetrics(metrics: readonly MetricSnapshot[]): MetricSnapshot[] {
  const matches = metrics.map(({ info }) => FAMILY_AT_END.exec(info.descriptor.name));
  const prefixOf = ({ input, index }: RegExpExecArray): string => input.slice(0, index);
  const groups = ['process_', 'nodejs_'].map(
    (start) => new Set(matches.flatMap((one) => (one?.[0].startsWith(start) ? prefixOf(one) : []))),
  );
  return metrics.map((metric, i) => {
    const match = matches[i];
    const isDefault = match && groups.every((prefixes) => prefixes.has(prefixOf(match)));
    return isDefault ? { ...metric, info: { ...metric.info, isDefaultMetric: true } } : metric;
  });
}
