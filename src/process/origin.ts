import { performance } from 'node:perf_hooks';

/** The scope of bridged metrics and of process metrics, which only readers of points see. */
export const SCOPE = { name: 'prom-client' };

/** When the process started, in milliseconds since the epoch; the same in a worker thread. */
export const START_TIME = Math.floor(
  performance.timeOrigin + performance.now() - process.uptime() * 1000,
);
