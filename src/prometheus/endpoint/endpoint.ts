import { constants } from 'node:buffer';
import { performance } from 'node:perf_hooks';
import type { CollectRequest } from '../../sdk/collection/source';
import { chunksOf, type Encoder } from '../../support/chunks';
import { Deadline } from '../../support/deadline';
import type { Diagnostics } from '../../support/diagnostics';
import { gzipped } from '../../support/gzip';
import type { Cancellation } from '../../support/time-slice';
import type { ExchangeHandler } from '../../transport/any-server';
import { answerFailure, type Exchange, refuse } from '../../transport/exchange';
import {
  acceptsGzip,
  DEFAULT_FORMAT,
  type ExpositionFormat,
  negotiateFormat,
} from '../formats/negotiation';
import type { Exposition, Renderer } from '../renderer';
import { BodySender } from './body-sender';
import { shortenWhenBusy, collectTimeoutMillis, scraperTimeoutMillis } from './scraper-timeout';

/** Where the endpoint gets what it serves. */
export interface ScrapeSource {
  /** `undefined` while there is no provider to collect from. */
  diagnostics(): Diagnostics | undefined;
  expose(request: CollectRequest): Promise<Exposition>;
}

export interface EndpointOptions {
  readonly timeoutMillis?: number;
  readonly maxConcurrentScrapes?: number;
  readonly compression?: boolean;
}

const DEFAULT_TIMEOUT_MILLIS = 10_000;
const DEFAULT_MAX_CONCURRENT_SCRAPES = 16;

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

/** The one scrape implementation behind every way of serving. */
export class Endpoint implements ExchangeHandler {
  lastScrapeSeconds = 0;
  /** How long the last scrape took once it had collected; at least, if it was aborted. */
  private lastSendMillis: number | undefined;
  private activeScrapes = 0;
  private readonly running = new Set<RunningScrape>();
  private readonly timeoutMillis: number;

  constructor(
    private readonly source: ScrapeSource,
    private readonly renderer: Renderer,
    private readonly options: EndpointOptions,
  ) {
    this.timeoutMillis = options.timeoutMillis ?? DEFAULT_TIMEOUT_MILLIS;
  }

  async text(): Promise<string> {
    const scrape = new RunningScrape(undefined, this.timeoutMillis);
    this.track(scrape);
    try {
      return await this.wholeText();
    } finally {
      scrape.end();
    }
  }

  /** Waits for the scrapes that are under way, or for those of `only`, until `limit` at most. */
  async drain(limit: Deadline, only?: WeakSet<Exchange>): Promise<void> {
    const scrapes = [...this.running].filter(
      ({ exchange }) => only === undefined || (exchange !== undefined && only.has(exchange)),
    );
    await Promise.all(scrapes.map((scrape) => scrape.ended(limit)));
  }

  private track(scrape: RunningScrape): void {
    this.running.add(scrape);
    void scrape.over.then(() => this.running.delete(scrape));
  }

  private async wholeText(): Promise<string> {
    const start = performance.now();
    let text = '';
    for await (const chunk of chunksOf(await this.collect(DEFAULT_FORMAT))) {
      const piece = chunk.toString();
      if (text.length + piece.length > constants.MAX_STRING_LENGTH)
        throw new RangeError(
          'the metrics are too large for one string; serve them with handler, fetch or listen, which stream',
        );
      text += piece;
    }
    this.lastScrapeSeconds = (performance.now() - start) / 1000;
    return text;
  }

  report(problem: string, error?: unknown): void {
    this.source.diagnostics()?.report('scrape', problem, error);
  }

  async serve(exchange: Exchange): Promise<void> {
    const diagnostics = this.source.diagnostics();
    try {
      if (exchange.method !== 'GET' && exchange.method !== 'HEAD') {
        refuse(exchange, 405, 'Method not allowed', { Allow: 'GET, HEAD' });
      } else if (diagnostics === undefined) {
        refuse(exchange, 503, 'The exporter is shut down or has no MeterProvider');
      } else if (
        this.activeScrapes >= (this.options.maxConcurrentScrapes ?? DEFAULT_MAX_CONCURRENT_SCRAPES)
      ) {
        diagnostics.report(
          'scrape',
          'a scrape was refused: maxConcurrentScrapes are already running',
        );
        refuse(exchange, 503, 'Too many scrapes at once', { 'Retry-After': '1' });
      } else {
        await this.scrape(exchange, diagnostics);
      }
    } catch (error) {
      diagnostics?.report('scrape', 'a scrape failed', error);
      answerFailure(exchange, 'The scrape failed');
    }
  }

  private async scrape(exchange: Exchange, diagnostics: Diagnostics): Promise<void> {
    const start = performance.now();
    const format = negotiateFormat(exchange.header('accept'));
    const compresses =
      this.options.compression !== false &&
      !exchange.losesEncoding &&
      acceptsGzip(exchange.header('accept-encoding'));
    const headers = {
      'Content-Type': format.contentType,
      'Cache-Control': 'no-store',
      Vary: 'Accept, Accept-Encoding',
      ...(compresses && { 'Content-Encoding': 'gzip' }),
    };
    if (exchange.method === 'HEAD') {
      exchange.reply(200, headers);
      return;
    }

    const asked = scraperTimeoutMillis(exchange.header('x-prometheus-scrape-timeout-seconds'));
    const scrape = new RunningScrape(exchange, asked ?? this.timeoutMillis);
    const response = new BodySender(exchange, diagnostics, () => {
      this.activeScrapes--;
      scrape.end();
    });
    this.track(scrape);
    this.activeScrapes++;
    let collectedAt: number | undefined;
    try {
      const encode = await response.whileOpen(
        this.collect(format, asked, response, exchange.isUnref),
      );
      collectedAt = performance.now();
      scrape.startSending();
      await response.send(
        headers,
        chunksOf(compresses ? gzipped(encode) : encode, response),
        asked ?? this.timeoutMillis,
      );
      this.lastSendMillis = performance.now() - collectedAt;
      this.lastScrapeSeconds = (performance.now() - start) / 1000;
    } catch (error) {
      // If the scraper gave up because too little time was left for sending, the next leaves more.
      if (collectedAt !== undefined && this.lastSendMillis !== undefined)
        this.lastSendMillis = Math.max(this.lastSendMillis, performance.now() - collectedAt);
      response.fail(error);
    }
  }

  /** `asked` is the scraper's timeout in milliseconds, if it named one. */
  private async collect(
    format: ExpositionFormat,
    asked?: number,
    signal?: Cancellation,
    isUnref = false,
  ): Promise<Encoder> {
    const deadline = new Deadline(
      asked === undefined ? this.timeoutMillis : collectTimeoutMillis(asked, this.lastSendMillis),
      !isUnref,
    );
    const watch = asked === undefined ? undefined : shortenWhenBusy(deadline, asked);
    try {
      const isPrometheus = asked !== undefined;
      const exposition = await this.source.expose({ deadline, signal, isPrometheus });
      return (out) => this.renderer.render(exposition, format, out);
    } finally {
      watch?.cancel();
    }
  }
}
