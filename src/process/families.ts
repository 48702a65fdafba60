// The names, scope and start time of the process metrics.
import { performance } from 'node:perf_hooks';
import type { MetricSnapshot } from '../store/snapshot';

/**
 * What `collectDefaultMetrics` registers, in prom-client and in `@prometheus-io/client`, then what only
 * we have, and whether each family describes the whole process or one thread. `processMetrics`
 * writes only these names.
 */
const FAMILIES = {
  process_cpu_user_seconds_total: 'process',
  process_cpu_system_seconds_total: 'process',
  process_cpu_seconds_total: 'process',
  process_start_time_seconds: 'process',
  process_resident_memory_bytes: 'process',
  process_virtual_memory_bytes: 'process',
  process_heap_bytes: 'process',
  process_open_fds: 'process',
  process_max_fds: 'process',
  nodejs_version_info: 'process',
  nodejs_eventloop_lag_seconds: 'thread',
  nodejs_eventloop_lag_min_seconds: 'thread',
  nodejs_eventloop_lag_max_seconds: 'thread',
  nodejs_eventloop_lag_mean_seconds: 'thread',
  nodejs_eventloop_lag_stddev_seconds: 'thread',
  nodejs_eventloop_lag_p50_seconds: 'thread',
  nodejs_eventloop_lag_p90_seconds: 'thread',
  nodejs_eventloop_lag_p99_seconds: 'thread',
  nodejs_eventloop_utilization_summary: 'thread',
  nodejs_eventloop_utilization_histogram: 'thread',
  nodejs_active_resources: 'thread',
  nodejs_active_resources_total: 'thread',
  nodejs_active_handles: 'thread',
  nodejs_active_handles_total: 'thread',
  nodejs_active_requests: 'thread',
  nodejs_active_requests_total: 'thread',
  nodejs_heap_size_total_bytes: 'thread',
  nodejs_heap_size_used_bytes: 'thread',
  nodejs_heap_space_size_total_bytes: 'thread',
  nodejs_heap_space_size_used_bytes: 'thread',
  nodejs_heap_space_size_available_bytes: 'thread',
  nodejs_external_memory_bytes: 'thread',
  nodejs_gc_duration_seconds: 'thread',

  process_memory_limit_bytes: 'process',
  nodejs_eventloop_blocked_seconds_total: 'thread',
  nodejs_eventloop_time_seconds_total: 'thread',
  nodejs_heap_size_limit_bytes: 'thread',
  nodejs_heap_old_generation_limit_bytes: 'thread',
} as const;

export type ProcessFamily = keyof typeof FAMILIES;

/** The instruments of `instrumentation-runtime-node` that a scrape names as it does a family of ours. */
export const SAME_INSTRUMENTS: ReadonlyMap<string, string> = new Map<ProcessFamily, string>([
  ['nodejs_eventloop_time_seconds_total', 'nodejs.eventloop.time'],
]);

const NAMES = Object.keys(FAMILIES) as ProcessFamily[];
const FAMILY_AT_END = new RegExp(`(${NAMES.join('|')})$`);

/** The families that are the same in every thread. */
export const PROCESS_WIDE_FAMILIES = NAMES.filter((name) => FAMILIES[name] === 'process');

/** A name that no other source of metrics uses, so that a look-alike of the user's is left be. */
const MARKER: ProcessFamily = 'process_cpu_user_seconds_total';

/** The prefixes under which `names` have process metrics; '' for those without one. */
export function prefixesAmong(names: readonly string[]): string[] {
  return names.filter((name) => name.endsWith(MARKER)).map((name) => name.slice(0, -MARKER.length));
}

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

/** The scope of bridged metrics and of process metrics, which only readers of points see. */
export const SCOPE = { name: 'prom-client' };

/** When the process started, in milliseconds since the epoch; the same in a worker thread. */
export const START_TIME = Math.floor(
  performance.timeOrigin + performance.now() - process.uptime() * 1000,
);
