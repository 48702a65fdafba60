// Tells a gauge of Unix time from other gauges.
import type { MetricDetail } from '../protocol';
import { unitOf } from './format';

/** 2001 to 2128. As a duration that is over 31 years, which nothing measures. */
const [EARLIEST_MILLIS, LATEST_MILLIS] = [1e12, 5e12];

const NAME_OF_A_TIME = /[_.](time|timestamp|unixtime|epoch|date|at|created|expiry)([_.]ms)?$/;

/** The milliseconds since the epoch that `value` stands for, if it is a time. */
export function timeIn(metric: MetricDetail, value: number): number | undefined {
  return millisPerUnit(metric)
    .map((factor) => value * factor)
    .find((time) => time >= EARLIEST_MILLIS && time < LATEST_MILLIS);
}

function millisPerUnit(metric: MetricDetail): number[] {
  if (metric.type !== 'gauge') return [];
  const unit = unitOf(metric);
  if (unit === 'seconds') return [1000];
  if (unit === 'milliseconds') return [1];
  return metric.unit === '' && NAME_OF_A_TIME.test(metric.name) ? [1000, 1] : [];
}
