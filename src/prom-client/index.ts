export { processMetrics } from './process-metrics';
export { promClientProducer } from './producer';

export type { PromClientRegistry } from './producer';
