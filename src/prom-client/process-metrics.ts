import type { MetricProducer } from '../data/metric-data';
import { RegistryProducer } from './producer';

let shared: MetricProducer | undefined;

/**
 * A producer of prom-client's default `process_*` and `nodejs_*` families. They live in a private
 * registry that all callers share, since prom-client's observers cannot be stopped. In a scrape, a
 * family that another producer has too is left out, so `collectDefaultMetrics` may stay.
 */
export function processMetrics(): MetricProducer {
  if (shared === undefined) {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
    const client = require('prom-client') as typeof import('prom-client');
    const register = new client.Registry();
    client.collectDefaultMetrics({ register });
    shared = new RegistryProducer(register, true);
  }
  return shared;
}
