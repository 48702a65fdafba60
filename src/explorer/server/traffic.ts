// What served requests and outgoing calls have in common.
import type { Series } from '../../store/series';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Traffic } from '../protocol';
import { BucketSum } from './bucket-sum';
import { attributeOf, SeriesSetSum, valueOf } from './totals';
import { shortened } from './truncate';

const MAX_ERROR_KINDS = 8;
const MAX_KIND_LENGTH = 40;

/** How the requests of a row failed, or '' if they did not. */
export type ErrorKindOf = (series: Series, row: number) => string;

/** Not every version of instrumentation-http gives a 5xx an `error.type`. */
export const errorKindOf: ErrorKindOf = (series, row) => {
  const status = attributeOf(series, row, 'http.response.status_code');
  return Number(status) >= 500 ? status : attributeOf(series, row, 'error.type');
};

/** Adds up rows of a duration histogram. */
export class TrafficSum {
  requests = 0;
  errors = 0;
  private readonly seriesSet = new SeriesSetSum();
  private readonly latency = new BucketSum();
  private readonly errorKinds = new Map<string, number>();

  constructor(private readonly kindOf: ErrorKindOf) {}

  add(series: Series, row: number): void {
    const count = valueOf(series, row);
    this.seriesSet.add(series, row);
    this.requests += count;
    if (attributeOf(series, row, 'streaming') !== 'true') this.latency.add(series, row);
    const kind = shortened(this.kindOf(series, row), MAX_KIND_LENGTH);
    if (kind === '') return;
    this.errors += count;
    const { errorKinds } = this;
    if (errorKinds.has(kind) || errorKinds.size < MAX_ERROR_KINDS)
      errorKinds.set(kind, (errorKinds.get(kind) ?? 0) + count);
  }

  result(): Traffic {
    const { seriesSet, requests, errors } = this;
    const errorKinds = errors === 0 ? undefined : [...this.errorKinds];
    return { seriesSet, requests, errors, errorKinds, latency: this.latency.result() };
  }
}

/** The streams of that name that have series, without those that a second view repeats. */
export function streamsNamed(metrics: readonly MetricSnapshot[], name: string): MetricSnapshot[] {
  return metrics.filter(
    ({ info, series }) => info.descriptor.name === name && series.size > 0 && !info.isRepeat,
  );
}

/** Scopes measure the same requests, so ours count alone, or else the `official` ones, as in the kit. */
export function countedOnce(
  streams: readonly MetricSnapshot[],
  official: readonly string[],
): readonly MetricSnapshot[] {
  const own = streams.filter(({ info }) => info.scope.name.startsWith('meterline/'));
  const theirs = streams.filter(({ info }) => official.includes(info.scope.name));
  return own.length > 0 ? own : theirs.length > 0 ? theirs : streams;
}
