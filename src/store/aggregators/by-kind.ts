import type { Aggregator, Kind } from './aggregator';
import {
  HistogramAggregator,
  ExponentialHistogramAggregator,
  POWER_OF_TWO_BOUNDS,
} from './histogram';
import { COUNTER, GAUGE, UP_DOWN } from './scalar';
import { SummaryAggregator } from './summary';

/** The aggregator of rows that come from outside: a file, a producer or a prom-client registry. */
export function aggregatorOf(
  kind: Kind,
  bounds: readonly number[] = [],
  maxSize?: number,
  maxScale?: number,
): Aggregator {
  switch (kind) {
    case 'counter':
      return COUNTER;
    case 'updown':
      return UP_DOWN;
    case 'gauge':
      return GAUGE;
    case 'histogram':
      return new HistogramAggregator(bounds);
    case 'exponential':
      return new ExponentialHistogramAggregator(POWER_OF_TWO_BOUNDS, maxSize, maxScale);
    case 'summary':
      return new SummaryAggregator(bounds);
  }
}
