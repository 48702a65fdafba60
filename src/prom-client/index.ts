export { processMetrics } from '../process/process-metrics';
export { promClientProducer } from './producer';

export type { ProcessMetricsOptions } from '../process/process-metrics';
export type { PromClientRegistry } from './producer';
