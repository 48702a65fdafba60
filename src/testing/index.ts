export { createTestMetrics, histogramValue, metricValue } from './read-metrics';

export type { Collectable, HistogramValue, TestMetrics } from './read-metrics';
