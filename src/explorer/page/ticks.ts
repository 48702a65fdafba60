import type { Overview } from '../protocol';

/** A new reading of the metrics. */
export interface Tick {
  readonly time: number;
  /** The time of the reading before, unless the two must not be compared. */
  readonly previous: number | undefined;
}

/** Another worker may answer with a reading a little older than the last; more is a clock that was set back. */
const MAX_DISORDER_MILLIS = 10_000;

/** A browser runs the timers of a hidden page once a minute; a longer silence is a sleep. */
const MAX_SILENCE_MILLIS = 90_000;

/** Tells new readings from repeated ones, and notices gaps and restarts. */
export class Ticks {
  private last: Overview | undefined;
  private isInterrupted = false;

  interrupt(): void {
    this.isInterrupted = true;
  }

  /** Returns `undefined` for a reading that is not new. */
  next(reading: Overview): Tick | undefined {
    const { last } = this;
    const elapsed = reading.time - (last?.time ?? -Infinity);
    if (elapsed <= 0 && elapsed > -MAX_DISORDER_MILLIS) return undefined;
    const follows =
      last !== undefined &&
      !this.isInterrupted &&
      elapsed > 0 &&
      elapsed < MAX_SILENCE_MILLIS &&
      shareAProcess(last, reading);
    this.last = reading;
    this.isInterrupted = false;
    return { time: reading.time, previous: follows ? last.time : undefined };
  }
}

/** They do not after a restart, or when a load balancer has chosen another instance. */
function shareAProcess(earlier: Overview, later: Overview): boolean {
  const starts = new Set(earlier.processes.flatMap(({ startSeconds }) => startSeconds ?? []));
  return (
    starts.size === 0 || later.processes.some(({ startSeconds = NaN }) => starts.has(startSeconds))
  );
}

/** Workers take part in one scrape at slightly different moments. */
const SAME_SCRAPE_MILLIS = 1000;

/** The ticks of values that move only with a scrape. Between two polls they would show false rates. */
export class ScrapeTicks {
  private last: number | undefined;

  /** Returns `undefined` unless `tick` brings a new scrape. */
  next({ lastScrape }: Overview, tick: Tick | undefined): Tick | undefined {
    if (tick === undefined) return undefined;
    const previous = tick.previous === undefined ? undefined : this.last;
    const time = lastScrape?.time;
    if (time !== undefined && previous !== undefined && time - previous < SAME_SCRAPE_MILLIS)
      return undefined;
    this.last = time;
    return time === undefined ? undefined : { time, previous };
  }
}
