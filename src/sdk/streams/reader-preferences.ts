import type { AggregationTemporality, InstrumentType } from '../../data/metric-data';
import type { AggregationOption } from '../aggregation';
import type { RemovedTotalsSweeper } from './sweeper';

export const DEFAULT_CARDINALITY_LIMIT = 2000;

/** What a reader wants of the streams that are kept for it. */
export interface ReaderPreferences {
  aggregation(type: InstrumentType): AggregationOption;
  temporality(type: InstrumentType): AggregationTemporality;
  /** `fallback` is the provider's limit. */
  cardinalityLimit(type: InstrumentType, fallback: number): number;
  /** Asks for `MetricSnapshot.removedTotals`. */
  readonly sweeper: RemovedTotalsSweeper | undefined;
  /** Whether attributes end up as Prometheus labels, which are only text. */
  readonly showsLabels: boolean;
}
