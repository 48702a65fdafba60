// The metrics that meterline itself adds to a scrape. Their rows seldom change, so each is made
// once and only given new values, which also keeps their encoded labels in use.
import type { Pair } from '../data/attributes';
import { fromSamples } from '../store/points/from-points';
import { type MetricSnapshot, type Sample, untranslatedInfo } from '../store/snapshot';
import type { Task } from '../support/task';
import type { Diagnostics } from '../support/diagnostics';
import type { FamilyHead } from './family';

/** Every self metric's name starts so. */
export const SELF_PREFIX = 'meterline_';

export const TARGET_INFO = untranslatedInfo('target_info', 'Target metadata');

const ERRORS = untranslatedInfo(
  'meterline_errors_total',
  'Problems that meterline has met, by cause.',
);
const DURATION = untranslatedInfo(
  'meterline_scrape_duration_seconds',
  'How long the last complete scrape took; 0 before the first.',
);
const SERIES = untranslatedInfo('meterline_series', 'Label sets in each metric of this scrape.');
const OVERFLOW = untranslatedInfo(
  'meterline_overflow_total',
  "Measurements that went to a metric's overflow series.",
);

const healthRows = new WeakMap<Diagnostics, { errors: MetricSnapshot; duration: MetricSnapshot }>();
const sizeRows = new WeakMap<readonly FamilyHead[], MetricSnapshot>();

export function targetInfo(resource: readonly Pair[]): Task<MetricSnapshot> {
  return fromSamples(TARGET_INFO, 'gauge', [[resource, 1]]);
}

/** What this process knows about its own health. */
export function* healthMetrics(
  diagnostics: Diagnostics,
  lastScrapeSeconds: number,
): Task<MetricSnapshot[]> {
  const counts = diagnostics.counts();
  let rows = healthRows.get(diagnostics);
  if (rows === undefined) {
    const causes = counts.map(([cause]): Sample => [[['cause', cause]], 0]);
    rows = {
      errors: yield* fromSamples(ERRORS, 'counter', causes, diagnostics.startTime),
      duration: yield* fromSamples(DURATION, 'gauge', [[[], 0]]),
    };
    healthRows.set(diagnostics, rows);
  }
  return [
    withValues(rows.errors, new Float64Array(counts.map((count) => count[1]))),
    withValues(rows.duration, Float64Array.of(lastScrapeSeconds)),
  ];
}

/** What `sizeMetrics` shows. */
export interface Measures {
  /** The number of series in each family. */
  readonly sizes: Float64Array;
  readonly overflows: readonly (readonly [name: string, count: number])[];
}

/** The size of each family, for finding the metric that grows. */
export function* sizeMetrics(
  families: readonly FamilyHead[],
  { sizes, overflows }: Measures,
): Task<MetricSnapshot[]> {
  const skipped = families[0]?.type === 'info' ? 1 : 0;
  let rows = sizeRows.get(families);
  if (rows === undefined) {
    const names = families.slice(skipped).map(({ name }) => ofMetric(name, 0));
    sizeRows.set(families, (rows = yield* fromSamples(SERIES, 'gauge', names)));
  }
  const metrics = [withValues(rows, sizes.subarray(skipped))];
  if (overflows.length === 0) return metrics;
  const samples = overflows.map(([name, count]) => ofMetric(name, count));
  return [...metrics, yield* fromSamples(OVERFLOW, 'counter', samples)];
}

function ofMetric(name: string, value: number): Sample {
  return [[['metric', name]], value];
}

function withValues({ info, series }: MetricSnapshot, values: Float64Array): MetricSnapshot {
  return { info, series: { ...series, values }, overflowed: 0 };
}
