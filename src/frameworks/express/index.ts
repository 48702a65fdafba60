export { createMetrics } from './create-metrics';
export { httpMetrics } from './http-metrics';

export type { CreateMetricsOptions, Metrics } from './create-metrics';
export type { HttpMetricsOptions, HttpRequest, Middleware } from './http-metrics';
