import { constants, type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks';
import { bucketOf } from '../store/aggregators/bucket-finder';
import { HistogramAggregator, FIRST_BUCKET } from '../store/aggregators/histogram';
import type { FamilyWriter } from './family-writer';

type GcEntry = PerformanceEntry & { readonly detail: { readonly kind: number } };

const AGGREGATOR = new HistogramAggregator([0.001, 0.01, 0.1, 1, 2, 5]);

/** V8's other kinds all collect the young generation. */
const KINDS: Record<number, string> = {
  [constants.NODE_PERFORMANCE_GC_MAJOR]: 'major',
  [constants.NODE_PERFORMANCE_GC_INCREMENTAL]: 'incremental',
  [constants.NODE_PERFORMANCE_GC_WEAKCB]: 'weakcb',
};

/** Times every garbage collection while it is started. Its totals outlast a stop. */
export class GarbageCollections {
  private readonly rowsByKind = new Map<string, Float64Array>();
  private observer: PerformanceObserver | undefined;

  start(): void {
    this.observer = new PerformanceObserver((list) => this.count(list.getEntries()));
    this.observer.observe({ entryTypes: ['gc'] });
  }

  stop(): void {
    this.observer?.disconnect();
    this.observer = undefined;
  }

  write(out: FamilyWriter): void {
    out.histograms(
      'nodejs_gc_duration_seconds',
      'Garbage collection duration by kind, one of major, minor, incremental or weakcb.',
      'kind',
      AGGREGATOR,
      this.rowsByKind,
    );
  }

  /** All the collections of one busy turn of the event loop arrive together. */
  private count(entries: readonly PerformanceEntry[]): void {
    for (const { detail, duration } of entries as readonly GcEntry[]) {
      const kind = KINDS[detail.kind] ?? 'minor';
      let row = this.rowsByKind.get(kind);
      if (row === undefined) this.rowsByKind.set(kind, (row = new Float64Array(AGGREGATOR.width)));
      const seconds = duration / 1000;
      row[0]! += seconds;
      row[FIRST_BUCKET + bucketOf(AGGREGATOR.bounds, seconds)]!++;
    }
  }
}
