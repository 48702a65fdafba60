import type { Aggregator } from '../aggregators/aggregator';
import { SeriesTable } from '../series-table';
import type { MetricInfo, MetricSnapshot, Sample } from '../snapshot';
import { inBatches, type Task } from '../../support/task';

/** A snapshot of a counter or gauge with the given series. */
export function* fromSamples(
  info: MetricInfo,
  aggregator: Aggregator,
  samples: readonly Sample[],
  startTime = 0,
): Task<MetricSnapshot> {
  const table = new SeriesTable(aggregator);
  yield* inBatches(samples.length, (from, to) => {
    for (const [pairs, value] of samples.slice(from, to)) {
      const row = table.rowOf(pairs, startTime);
      table.values[row] = value;
    }
  });
  return { info, series: table.view(), overflowed: 0 };
}
