import { fromSamples } from '../store/points/from-points';
import { type MetricSnapshot, type Sample, untranslatedInfo } from '../store/snapshot';
import type { Task } from '../support/task';
import type { Diagnostics } from '../support/diagnostics';
import type { Family } from './family';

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
export class SizeMetrics {
  /** The names seldom change, so their rows, and with them their encoded labels, are kept. */
  private last: MetricSnapshot | undefined;

  *of(families: readonly Family[]): Task<MetricSnapshot[]> {
    const named = ({ name }: Family, value: number): Sample => [[['metric', name]], value];
    const knownNames = this.last?.series.pairs.values;
    const isKnown =
      knownNames?.length === families.length &&
      families.every(({ name }, i) => name === knownNames[i]);
    const rows = isKnown
      ? this.last!
      : yield* fromSamples(
          SERIES,
          'gauge',
          families.map((family) => named(family, 0)),
        );
    this.last = rows;

    const values = new Float64Array(families.length);
    families.forEach(({ groups }, i) =>
      groups.forEach(({ series }) => (values[i]! += series.size)),
    );
    const overflows = families
      .filter(({ overflowed }) => overflowed > 0)
      .map((family) => named(family, family.overflowed));
    return [
      { ...rows, series: { ...rows.series, values } },
      yield* fromSamples(OVERFLOW, 'counter', overflows),
    ];
  }
}
