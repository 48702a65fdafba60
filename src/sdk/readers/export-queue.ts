import type {
  CollectionResult,
  MetricData,
  ResourceMetrics,
  TimeoutOptions,
} from '../../data/metric-data';
import { Deadline, TimeoutError } from '../../support/deadline';
import { Serial } from '../../support/promises';
import { withoutTracing } from '../api-globals';
import { collectOptionsFor, type Collector } from '../collection/collector';
import type { ExportResult, PushMetricExporter } from './types';

/** An export that has timed out holds back the next for this many timeouts, or at least this long. */
const GIVE_UP_TIMEOUTS = 10;
const MIN_GIVE_UP_MILLIS = 60_000;

export interface ExportSettings {
  /** The reader's public method, which a subclass may have overridden. */
  readonly collect: (options: TimeoutOptions) => Promise<CollectionResult>;
  readonly exporter: PushMetricExporter;
  readonly timeoutMillis: number;
  readonly maxExportBatchSize: number;
}

/**
 * Collects and exports, one at a time, and reports what fails. Nothing here keeps the process
 * alive; a caller who awaits a flush or the shutdown does.
 */
export class ExportQueue {
  private readonly runs = new Serial();
  /** A flush that has not begun to collect, so that it covers whoever joins it. */
  private nextFlush: { readonly collectBy: Deadline; readonly done: Promise<void> } | undefined;
  /** Resolves when the export that timed out has ended, or is given up. */
  private overdue: Promise<void> | undefined;
  private isEnding = false;

  // The latest deadline of each kind, for a caller in a hurry to cut short.
  private collecting: Deadline | undefined;
  private sending: Deadline | undefined;
  private givingUp: Deadline | undefined;

  constructor(
    private readonly collector: Collector,
    private readonly settings: ExportSettings,
  ) {}

  /** Does nothing while an export is under way. What is recorded meanwhile goes into the next. */
  tick(): void {
    if (this.overdue !== undefined) this.collector.diagnostics.tally('export').count++;
    else if (!this.runs.isBusy) void this.runs.run(() => this.collectAndExport(Infinity));
  }

  /** Exports what has been recorded so far. Never rejects. */
  flush(timeoutMillis: number): Promise<void> {
    this.collecting?.shorten(timeoutMillis / 4);
    this.nextFlush ??= {
      collectBy: new Deadline(Infinity),
      done: this.runs.run(() => this.runFlush()),
    };
    // Callbacks get half of the caller's time, so that a slow one cannot cost the whole export.
    this.nextFlush.collectBy.shorten(timeoutMillis / 2);
    return this.nextFlush.done;
  }

  /** From now on no export waits for a hung one, since there will be no later chance. */
  prepareToEnd(timeoutMillis: number): void {
    this.isEnding = true;
    this.givingUp?.expire();
    this.sending?.shorten(timeoutMillis / 2);
  }

  shutDownExporter(): Promise<void> {
    return this.within(this.deadline(), "the exporter's shutdown", async () =>
      this.settings.exporter.shutdown?.(),
    );
  }

  private async runFlush(): Promise<void> {
    const { overdue } = this;
    const failure =
      overdue &&
      (await this.reportingFailure('the flush', () =>
        this.within(this.deadline(), 'waiting for an earlier export', () => overdue),
      ));
    const { collectBy } = this.nextFlush!;
    this.nextFlush = undefined;
    if (failure !== undefined) return;
    await this.collectAndExport(collectBy.remainingMillis);
    await this.reportingFailure('flushing the exporter', () =>
      this.within(this.deadline(), 'flushing the exporter', async () =>
        this.settings.exporter.forceFlush?.(),
      ),
    );
  }

  private async collectAndExport(collectMillis: number): Promise<void> {
    const { collect, timeoutMillis, maxExportBatchSize } = this.settings;
    await this.reportingFailure('collecting for an export', async () => {
      this.collecting = this.deadline(Math.min(collectMillis, timeoutMillis));
      const options = collectOptionsFor(this.collecting);
      // A collection ends soon after its deadline, unless a subclass's own code hangs.
      const { resourceMetrics } = await this.within(
        this.deadline(timeoutMillis + this.giveUpMillis),
        'collect',
        async () => collect(options),
      );
      for (const batch of splitIntoBatches(resourceMetrics, maxExportBatchSize)) {
        const failure = await this.reportingFailure('the export', () => this.send(batch));
        if (failure instanceof TimeoutError) break;
      }
    });
  }

  private async send(batch: ResourceMetrics): Promise<void> {
    let hasEnded = false;
    const ended = new Promise<ExportResult>((resolve, reject) => {
      withoutTracing(() => {
        // An `async export` that throws must not become an unhandled rejection.
        Promise.resolve(this.settings.exporter.export(batch, resolve)).catch(reject);
      });
    }).finally(() => (hasEnded = true));
    try {
      const result = await this.within((this.sending = this.deadline()), 'the export', () => ended);
      if (result.code !== 0) throw result.error ?? new Error('the exporter gave no reason');
    } finally {
      if (!hasEnded && !this.isEnding) this.holdBackUntil(ended);
    }
  }

  private holdBackUntil(ended: Promise<unknown>): void {
    const release = (): void => (this.overdue = undefined);
    this.givingUp = this.deadline(this.giveUpMillis);
    this.overdue = this.within(this.givingUp, 'the export', () => ended).then(release, release);
  }

  private get giveUpMillis(): number {
    return Math.max(GIVE_UP_TIMEOUTS * this.settings.timeoutMillis, MIN_GIVE_UP_MILLIS);
  }

  /** Returns the failure, if there was one. */
  private async reportingFailure(subject: string, work: () => Promise<void>): Promise<unknown> {
    const { collector } = this;
    if (!collector.isOpen) return undefined;
    return work().catch((error: unknown) => {
      collector.diagnostics.report('export', `${subject} failed`, error);
      return error;
    });
  }

  private within<Result>(
    deadline: Deadline,
    subject: string,
    work: () => Promise<Result>,
  ): Promise<Result> {
    return this.collector.untilClosed(deadline, () => deadline.race(work(), subject));
  }

  private deadline(millis = this.settings.timeoutMillis): Deadline {
    return new Deadline(millis, false);
  }
}

/** Splits a collection, in order, into full batches of `size` points and one for the rest. */
function splitIntoBatches(collection: ResourceMetrics, size: number): ResourceMetrics[] {
  const batches: ResourceMetrics[] = [];
  let remaining = 0;
  for (const { scope, metrics } of collection.scopeMetrics) {
    for (const metric of metrics) {
      for (let from = 0; from < metric.dataPoints.length;) {
        if (remaining === 0) {
          batches.push({ resource: collection.resource, scopeMetrics: [] });
          remaining = size;
        }
        const { scopeMetrics } = batches.at(-1)!;
        if (scopeMetrics.at(-1)?.scope !== scope) scopeMetrics.push({ scope, metrics: [] });
        const dataPoints = metric.dataPoints.slice(from, from + remaining);
        scopeMetrics.at(-1)!.metrics.push({ ...metric, dataPoints } as MetricData);
        from += dataPoints.length;
        remaining -= dataPoints.length;
      }
    }
  }
  return batches;
}
