export { processMetrics } from './process-metrics';
export { promClientProducer } from './producer';

export type { ProcessMetricsOptions } from './process-metrics';
export type { PromClientRegistry } from './producer';
