import { Collector } from '../collection/collector';
import { DEFAULT_CARDINALITY_LIMIT, type ReaderPreferences } from '../streams/reader-preferences';
import type { IMetricReader } from './types';

/** Asks through the reader's public selectors, which a subclass may have overridden. */
export function preferencesOf(reader: IMetricReader): ReaderPreferences {
  const collector = Collector.of(reader);
  return {
    aggregation: (type) => reader.selectAggregation(type),
    temporality: (type) => reader.selectAggregationTemporality(type),
    cardinalityLimit(type, fallback) {
      const selected = reader.selectCardinalityLimit(type);
      // Only our own readers can tell a chosen 2000 from the default.
      const isUnset =
        selected === DEFAULT_CARDINALITY_LIMIT && !collector?.hasCardinalityLimit(type);
      return isUnset ? fallback : selected;
    },
    sweeper: collector?.sweeper,
    showsLabels: collector?.showsLabels ?? false,
  };
}
