/** Long enough that a scrape once a minute, Prometheus's default, misses no delay. */
export const WINDOW_MILLIS = 60_000;

/** Delays leave the window a part at a time, so it is up to this much longer. */
const PART_MILLIS = 10_000;

/** Buckets grow by 9% each from the least delay, and the last starts at about ten minutes. */
const LEAST_MILLIS = 0.01;
const BUCKETS_PER_DOUBLING = 8;
const BUCKETS = 208;

/** All in milliseconds, and all 0 for a window without delays. */
export interface DelayStatistics {
  readonly min: number;
  readonly max: number;
  readonly mean: number;
  readonly stddev: number;
  readonly p50: number;
  readonly p90: number;
  readonly p99: number;
}

class Part {
  count = 0;
  sum = 0;
  squares = 0;
  min = Infinity;
  max = 0;
  readonly buckets = new Uint16Array(BUCKETS);

  constructor(readonly end: number) {}
}

/** The delays of the last minute. Reading changes nothing, so any number of readers may share it. */
export class DelayWindow {
  /** Newest first. */
  private parts: Part[] = [];

  add(delay: number, now: number, times = 1): void {
    let part = this.parts[0];
    if (part === undefined || now >= part.end) {
      part = new Part(now + PART_MILLIS);
      this.parts = [part, ...this.partsAt(now)];
    }
    part.count += times;
    part.sum += delay * times;
    part.squares += delay * delay * times;
    if (delay < part.min) part.min = delay;
    if (delay > part.max) part.max = delay;
    const bucket = Math.round(Math.log2(delay / LEAST_MILLIS) * BUCKETS_PER_DOUBLING);
    part.buckets[Math.max(0, Math.min(bucket, BUCKETS - 1))]! += times;
  }

  statistics(now: number): DelayStatistics {
    const parts = this.partsAt(now);
    const total = (field: 'count' | 'sum' | 'squares'): number =>
      parts.reduce((sum, part) => sum + part[field], 0);
    const count = total('count');
    if (count === 0) return { min: 0, max: 0, mean: 0, stddev: 0, p50: 0, p90: 0, p99: 0 };

    const min = Math.min(...parts.map((part) => part.min));
    const max = Math.max(...parts.map((part) => part.max));
    const mean = total('sum') / count;
    const stddev = Math.sqrt(Math.max(0, total('squares') / count - mean * mean));

    let bucket = -1;
    let passed = 0;
    /** Goes on from the last call, so shares must ascend. */
    const percentile = (share: number): number => {
      while (passed < share * count) {
        bucket++;
        for (let i = 0; i < parts.length; i++) passed += parts[i]!.buckets[bucket]!;
      }
      const middle = bucket === 0 ? 0 : LEAST_MILLIS * 2 ** (bucket / BUCKETS_PER_DOUBLING);
      return Math.max(min, Math.min(middle, max));
    };
    const [p50, p90, p99] = [percentile(0.5), percentile(0.9), percentile(0.99)];
    return { min, max, mean, stddev, p50, p90, p99 };
  }

  private partsAt(now: number): Part[] {
    return this.parts.filter(({ end }) => end > now - WINDOW_MILLIS);
  }
}
