// Turns the totals of successive readings into increases, and never into a false one.
import type { SeriesSet, Traffic } from '../protocol';
import { type Buckets, bucketsOf, combined, NO_BUCKETS } from './distribution';
import type { Tick } from './ticks';

/** Rates and charts are averages over this time. */
const RATE_MILLIS = 10_000;
export const MINUTE_MILLIS = 60_000;

/** How long a new series may take to be seen, as when a worker is slow to save. */
const MAX_DELAY_SECONDS = 30;

export interface Amounts {
  readonly count: number;
  readonly errors: number;
  /** Of the values that were counted. */
  readonly sum?: number;
  readonly buckets: Buckets;
}

export interface Increase extends Amounts {
  readonly seconds: number;
}

export interface TrendSample extends Amounts {
  readonly seriesSet: SeriesSet;
}

const NOTHING: Amounts = { count: 0, errors: 0, buckets: NO_BUCKETS };
const NO_SERIES: TrendSample = { ...NOTHING, seriesSet: { series: 0, firstStart: 0, startSum: 0 } };

export function sampleOfTraffic({ seriesSet, requests, errors, latency }: Traffic): TrendSample {
  return { seriesSet, count: requests, errors, buckets: bucketsOf(latency) };
}

/** The last minute of one total. */
export class Trend {
  private steps: { time: number; increase: Increase | undefined }[] = [];

  /** `last` is what the total was before the first `add`, if that is known. */
  constructor(private last?: TrendSample) {}

  add({ time, previous }: Tick, sample: TrendSample): void {
    const increase =
      previous === undefined || this.last === undefined
        ? undefined
        : increaseOf(this.last, sample, previous, time);
    this.last = sample;
    this.steps = this.steps.filter((step) => step.time < time && step.time > time - MINUTE_MILLIS);
    this.steps.push({ time, increase });
  }

  copy(): Trend {
    const copy = new Trend(this.last);
    copy.steps = [...this.steps];
    return copy;
  }

  /** What has been seen of the last `millis`. */
  over(millis: number): Increase | undefined {
    const from = (this.steps.at(-1)?.time ?? 0) - millis;
    let sum: Increase | undefined;
    for (const { time, increase } of this.steps) {
      if (time > from && increase !== undefined)
        sum = {
          ...plus(sum ?? NOTHING, increase, 1),
          seconds: (sum?.seconds ?? 0) + increase.seconds,
        };
    }
    return sum;
  }

  /** How much time `over(MINUTE_MILLIS)` covers. */
  get secondsSeen(): number {
    return this.steps.reduce((sum, { increase }) => sum + (increase?.seconds ?? 0), 0);
  }

  /** Between the last two readings. */
  get latest(): Increase | undefined {
    return this.steps.at(-1)?.increase;
  }

  /** The latest average, or `undefined` where the line must break. */
  get now(): Increase | undefined {
    return this.latest && this.over(RATE_MILLIS);
  }

  get rate(): number | undefined {
    const { now } = this;
    return now && now.count / now.seconds;
  }

  get mean(): number | undefined {
    const { count = 0, sum = 0 } = this.now ?? {};
    return count > 0 ? sum / count : undefined;
  }
}

/** The trends of the rows of a list, which may be cut short. */
export class Trends {
  private byId = new Map<string, Trend>();
  /** The past of a row that is yet to come: nothing, for as long as it would have been seen. */
  private unseen = new Trend();

  /** A row that is new to a list that `isWhole` had counted nothing before. */
  add(
    tick: Tick,
    samples: readonly (readonly [id: string, TrendSample])[],
    isWhole: boolean,
  ): void {
    const earlier = this.byId;
    this.byId = new Map(
      samples.map(([id, sample]) => {
        const trend = earlier.get(id) ?? this.unseen.copy();
        trend.add(tick, sample);
        return [id, trend];
      }),
    );
    // A row that has gone may come back, and its past was not nothing.
    if (!isWhole || [...earlier.keys()].some((id) => !this.byId.has(id))) this.unseen = new Trend();
    if (isWhole) this.unseen.add(tick, NO_SERIES);
  }

  get(id: string): Trend | undefined {
    return this.byId.get(id);
  }
}

function plus(a: Amounts, b: Amounts, sign: 1 | -1): Amounts {
  return {
    count: a.count + sign * b.count,
    errors: a.errors + sign * b.errors,
    sum: (a.sum ?? 0) + sign * (b.sum ?? 0),
    buckets: combined(a.buckets, b.buckets, sign),
  };
}

function increaseOf(
  earlier: TrendSample,
  later: TrendSample,
  from: number,
  to: number,
): Increase | undefined {
  const change = plus(later, earlier, -1);
  const hasNotFallen = [change.count, change.errors, ...change.buckets.wide.counts].every(
    (amount) => amount >= 0 && amount < Infinity,
  );
  return hasNotFallen && hasOnlyGrown(earlier.seriesSet, later.seriesSet, from)
    ? { ...change, seconds: (to - from) / 1000 }
    : undefined;
}

/** Whether no series has gone or restarted, and none has come with a past of its own. */
export function hasOnlyGrown(earlier: SeriesSet, later: SeriesSet, since: number): boolean {
  const newcomers = later.series - earlier.series;
  const theirStarts = later.startSum - earlier.startSum;
  if (newcomers < 0 || (earlier.series > 0 && later.firstStart !== earlier.firstStart))
    return false;
  if (theirStarts === 0) return true;
  return newcomers > 0 && theirStarts / newcomers >= since / 1000 - MAX_DELAY_SECONDS;
}
