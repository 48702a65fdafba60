export { createMetrics } from './create-metrics';
export { httpMetrics } from './http-metrics';
export { setRoute } from '../../requests/set-route';
export { httpClientMetrics } from '../../requests/outgoing/http-client-metrics';

export type { CreateMetricsOptions, Metrics } from './create-metrics';
export type { HttpMetricsOptions, Wrappers } from './http-options';
export type { HttpClientMetricsOptions } from '../../requests/outgoing/options';
