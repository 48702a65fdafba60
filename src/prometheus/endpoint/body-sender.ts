import { performance } from 'node:perf_hooks';
import type { Diagnostics } from '../../support/diagnostics';
import type { Cancellation } from '../../support/time-slice';
import { after, type Timer } from '../../support/timers';
import { answerFailure, type Exchange } from '../../transport/exchange';

/** However short the scrape timeout, a client may stop reading for this long. */
const MIN_STALL_MILLIS = 1000;
/** However steadily a client reads, its response is aborted after this long. */
const MAX_TRANSFER_MILLIS = 120_000;

const RESPONSE_OVER = new Error('the response is over');

/** Sends one scrape's body to a client that may leave, or stop reading, at any moment. */
export class BodySender implements Cancellation {
  private interrupt: ((reason: unknown) => void) | undefined;
  private stallTimer: Timer | undefined;
  private hasStarted = false;
  private isOver = false;

  /** `onOver` is called once, as soon as the scrape holds nothing any more. */
  constructor(
    private readonly exchange: Exchange,
    private readonly diagnostics: Diagnostics,
    private readonly onOver: () => void,
  ) {
    exchange.onOver(() => this.finish());
  }

  throwIfAborted(): void {
    if (this.isOver) throw RESPONSE_OVER;
  }

  /** Settles as `work` does, or rejects as soon as the response is over. One call at a time. */
  whileOpen<Result>(work: Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      work.then(resolve, reject);
      this.interrupt = reject;
      this.throwIfAborted();
    });
  }

  /** Aborts the response if the client takes nothing for `stallMillis`. */
  async send(
    headers: Readonly<Record<string, string>>,
    chunks: AsyncIterable<Buffer>,
    stallMillis: number,
  ): Promise<void> {
    const end = performance.now() + MAX_TRANSFER_MILLIS;
    const stallTimeout = Math.min(Math.max(stallMillis, MIN_STALL_MILLIS), MAX_TRANSFER_MILLIS);
    for await (const chunk of chunks) {
      this.start(headers);
      this.stallTimer = after(stallTimeout, () => this.giveUp());
      await this.whileOpen(this.exchange.write(chunk));
      this.stallTimer?.cancel();
      if (performance.now() > end) this.giveUp();
    }
    this.start(headers);
    // The last bytes may still be waiting for a client that never takes them.
    this.stallTimer = after(stallTimeout, () => this.giveUp());
    this.exchange.end();
  }

  /** Ends a scrape that threw: with status 500 if nothing has been sent, else by aborting it. */
  fail(error: unknown): void {
    if (this.isOver) return;
    this.finish();
    // An answer that other code sent is left alone.
    if (!this.hasStarted && this.exchange.isEnded) return;
    this.diagnostics.report('scrape', 'a scrape failed', error);
    if (this.hasStarted) this.exchange.abort();
    else answerFailure(this.exchange, 'The scrape failed');
  }

  private start(headers: Readonly<Record<string, string>>): void {
    this.throwIfAborted();
    if (this.exchange.isEnded) throw new Error('something else ended the response');
    if (this.hasStarted) return;
    this.hasStarted = true;
    this.exchange.start(headers);
  }

  private giveUp(): void {
    this.diagnostics.report('scrape', 'a scrape was cut off because its client was not reading');
    this.finish();
    this.exchange.abort();
  }

  private finish(): void {
    if (this.isOver) return;
    this.isOver = true;
    this.stallTimer?.cancel();
    this.interrupt?.(RESPONSE_OVER);
    this.onOver();
  }
}
