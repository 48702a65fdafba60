import { Deadline } from '../../support/deadline';
import type { Exchange } from '../../transport/exchange';

/** A scrape that has waited out its timeout for a callback still has this long to send. */
const MIN_SEND_MILLIS = 1000;

/** One scrape, as a shutdown sees it. */
export class RunningScrape {
  end!: () => void;
  readonly over = new Promise<void>((resolve) => (this.end = resolve));

  private readonly timeout: Deadline;
  /** Collecting is bounded by a deadline of its own, so only sending needs one. */
  private readonly sendLimit = new Deadline(Infinity, false);

  constructor(
    /** `undefined` for `text()`. */
    readonly exchange: Exchange | undefined,
    timeoutMillis: number,
  ) {
    this.timeout = new Deadline(timeoutMillis);
  }

  startSending(): void {
    this.sendLimit.shorten(Math.max(this.timeout.remainingMillis, MIN_SEND_MILLIS));
  }

  /** Resolves when the scrape is over, its time is up, or `limit` is. */
  ended(limit: Deadline): Promise<void> {
    return limit
      .race(this.sendLimit.race(this.over, 'a scrape'), 'a scrape')
      .catch(() => undefined);
  }
}
