export { createMetrics } from './create-metrics';
export { httpMetrics } from './http-metrics';

export type { CreateMetricsOptions, Metrics } from './create-metrics';
export type { Middleware } from './http-metrics';
export type { HttpMetricsOptions, HttpRequest } from './http-options';
