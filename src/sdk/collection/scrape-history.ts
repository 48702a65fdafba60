import { performance } from 'node:perf_hooks';

/** A scraper is taken to have stopped once it has missed this many of its longest recent gaps. */
const MISSED_GAPS = 3;
const RECENT_GAPS = 8;
const MIN_SILENCE_MILLIS = 2 * 60_000;

/** Prometheus will come again, but its interval shows only after a few scrapes: replicas come close together. */
const GAPS_TO_LEARN = 4;
const LEARNING_SILENCE_MILLIS = 24 * 3_600_000;

/** The times of the recent scrapes of one kind of client. */
class Cadence {
  private readonly gaps: number[] = [];
  private last: number | undefined;

  constructor(private readonly learningMillis: number) {}

  get isActive(): boolean {
    const { gaps, last } = this;
    const least = gaps.length < GAPS_TO_LEARN ? this.learningMillis : MIN_SILENCE_MILLIS;
    const allowed = Math.max(least, ...gaps.map((gap) => gap * MISSED_GAPS));
    return last !== undefined && performance.now() - last < allowed;
  }

  note(): void {
    const now = performance.now();
    if (this.last !== undefined && this.gaps.push(now - this.last) > RECENT_GAPS) this.gaps.shift();
    this.last = now;
  }
}

/** Decides whether something scrapes, so that a peek must leave callbacks and producers alone. */
export class ScrapeHistory {
  /** Apart, so that a few requests by hand do not hide Prometheus's long interval. */
  private readonly prometheus = new Cadence(LEARNING_SILENCE_MILLIS);
  private readonly others = new Cadence(MIN_SILENCE_MILLIS);
  private reportedAt = -Infinity;

  /** By the scrapes that this process has taken part in. */
  get isScrapedHere(): boolean {
    return this.prometheus.isActive || this.others.isActive;
  }

  get isScraped(): boolean {
    return this.isScrapedHere || performance.now() - this.reportedAt < MIN_SILENCE_MILLIS;
  }

  noteScrape(isPrometheus: boolean): void {
    (isPrometheus ? this.prometheus : this.others).note();
  }

  /** Another member says that the cluster is scraped, which a new one cannot know yet. */
  noteScrapedElsewhere(): void {
    this.reportedAt = performance.now();
  }
}
