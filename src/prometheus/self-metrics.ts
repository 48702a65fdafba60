import { fromSamples } from '../model/from-points';
import { type MetricSnapshot, type Sample, verbatimInfo } from '../model/snapshot';
import type { Task } from '../model/task';
import type { Diagnostics } from '../support/diagnostics';
import type { Family } from './family';

const ERRORS = verbatimInfo('meterline_errors_total', 'Problems that meterline has met, by cause.');
const DURATION = verbatimInfo(
  'meterline_scrape_duration_seconds',
  'How long the last complete scrape took; 0 before the first.',
);
const SERIES = verbatimInfo('meterline_series', 'Label sets in each metric of this scrape.');
const OVERFLOW = verbatimInfo(
  'meterline_overflow_total',
  "Measurements that went to a metric's overflow series.",
);

/** What this process knows about its own health. */
export function* healthMetrics(
  diagnostics: Diagnostics,
  lastScrapeSeconds: number,
): Task<MetricSnapshot[]> {
  const errors = diagnostics.counts().map(([cause, count]): Sample => [[['cause', cause]], count]);
  return [
    yield* fromSamples(ERRORS, 'counter', errors, diagnostics.startTime),
    yield* fromSamples(DURATION, 'gauge', [[[], lastScrapeSeconds]]),
  ];
}

/** The size of each family, for finding the metric that grows. */
export function* sizeMetrics(families: readonly Family[]): Task<MetricSnapshot[]> {
  const sizes: Sample[] = [];
  const overflows: Sample[] = [];
  for (const { name, parts, overflowed } of families) {
    sizes.push([[['metric', name]], parts.reduce((sum, { series }) => sum + series.size, 0)]);
    if (overflowed > 0) overflows.push([[['metric', name]], overflowed]);
  }
  return [
    yield* fromSamples(SERIES, 'gauge', sizes),
    yield* fromSamples(OVERFLOW, 'counter', overflows),
  ];
}
