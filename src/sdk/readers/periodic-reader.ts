import { InstrumentType, type ResourceMetrics, type TimeoutOptions } from '../../data/metric-data';
import { Deadline, MAX_TIMER_MILLIS, TimeoutError } from '../../support/deadline';
import { Environment } from '../../support/environment';
import {
  aDuration,
  aLimit,
  anObject,
  checkOptions,
  pickOptions,
  required,
  type Rules,
  withMethods,
} from '../../support/options';
import { Serial } from '../../support/serial';
import { splitIntoBatches } from './export-batches';
import { MetricReader, type MetricReaderOptions, READER_RULES } from './metric-reader';
import type { ExportResult, PushMetricExporter } from './types';
import { Collector } from '../collection/collector';
import { withoutTracing } from '../api-globals';

/** Options of {@link PeriodicReader}. The selectors default to the exporter's. */
export interface PeriodicReaderOptions extends MetricReaderOptions {
  /** Where collections go. */
  exporter: PushMetricExporter;
  /** From one export's start to the next. Default: `OTEL_METRIC_EXPORT_INTERVAL`, else 60,000. */
  exportIntervalMillis?: number;
  /** For collecting, and again for exporting. Default: `OTEL_METRIC_EXPORT_TIMEOUT`, else 30,000. */
  exportTimeoutMillis?: number;
  /** The most points in one call of the exporter. Default: no limit. */
  maxExportBatchSize?: number;
  /** The most series per stream, by kind of instrument. */
  cardinalityLimits?: {
    counter?: number;
    upDownCounter?: number;
    gauge?: number;
    histogram?: number;
    observableCounter?: number;
    observableUpDownCounter?: number;
    observableGauge?: number;
    default?: number;
  };
}

type Limits = NonNullable<PeriodicReaderOptions['cardinalityLimits']>;

const LIMIT_NAMES: Record<InstrumentType, keyof Limits> = {
  [InstrumentType.COUNTER]: 'counter',
  [InstrumentType.UP_DOWN_COUNTER]: 'upDownCounter',
  [InstrumentType.GAUGE]: 'gauge',
  [InstrumentType.HISTOGRAM]: 'histogram',
  [InstrumentType.OBSERVABLE_COUNTER]: 'observableCounter',
  [InstrumentType.OBSERVABLE_UP_DOWN_COUNTER]: 'observableUpDownCounter',
  [InstrumentType.OBSERVABLE_GAUGE]: 'observableGauge',
};

const RULES: Rules<PeriodicReaderOptions> = {
  ...READER_RULES,
  exporter: required(withMethods('a push exporter', 'export')),
  exportIntervalMillis: aDuration,
  exportTimeoutMillis: aDuration,
  maxExportBatchSize: aLimit,
  cardinalityLimits: anObject,
};

const LIMIT_RULES = Object.fromEntries(
  [...Object.values(LIMIT_NAMES), 'default'].map((name) => [name, aLimit]),
) as Rules<Limits>;

/**
 * Collects on a timer and hands each collection to a push exporter. Exports never overlap, the
 * timer does not keep the process alive, and a failed export is reported to `onError`, not thrown.
 */
export class PeriodicReader extends MetricReader {
  private readonly collector = Collector.of(this)!;
  private readonly options: PeriodicReaderOptions;
  private readonly exports = new Serial();
  private timeoutMillis = 30_000;
  private collecting: Deadline | undefined;
  private timer: NodeJS.Timeout | undefined;

  /** Throws a TypeError that names any invalid option. */
  constructor(options: PeriodicReaderOptions) {
    super(readerOptionsOf(options));
    this.options = { ...options };
  }

  /** Starts the timer. */
  protected override onInitialized(): void {
    const { diagnostics, isDisabled } = this.collector;
    const environment = new Environment(diagnostics);
    const { exportIntervalMillis, exportTimeoutMillis } = this.options;
    const interval =
      exportIntervalMillis ??
      environment.integer('OTEL_METRIC_EXPORT_INTERVAL', 1, MAX_TIMER_MILLIS) ??
      60_000;
    const timeout =
      exportTimeoutMillis ?? environment.integer('OTEL_METRIC_EXPORT_TIMEOUT', 0, MAX_TIMER_MILLIS);
    if (timeout !== undefined) this.timeoutMillis = timeout === 0 ? Infinity : timeout;
    if (isDisabled || interval > MAX_TIMER_MILLIS) return;
    const tick = (): void => {
      if (!this.exports.isBusy) void this.exports.run(() => this.collectAndExport(Infinity));
    };
    this.timer = setInterval(tick, interval).unref();
  }

  /** Exports a fresh collection, after any export under way, and flushes the exporter. */
  protected async onForceFlush({ timeoutMillis = Infinity }: TimeoutOptions): Promise<void> {
    // Callbacks get half of the caller's time, so that a slow one cannot cost the whole export.
    const collectBy = new Deadline(timeoutMillis / 2);
    this.collecting?.shorten(timeoutMillis / 4);
    await this.exports.run(async () => {
      await this.collectAndExport(collectBy.remainingMillis);
      await this.reportingFailure('flushing the exporter', async () =>
        this.options.exporter.forceFlush?.(),
      );
    });
  }

  /** Exports one last time and shuts the exporter down. */
  protected async onShutdown(options: TimeoutOptions): Promise<void> {
    clearInterval(this.timer);
    await this.onForceFlush(options);
    await this.withinTimeout("the exporter's shutdown", async () =>
      this.options.exporter.shutdown?.(),
    );
  }

  /** Never rejects. */
  private async collectAndExport(collectMillis: number): Promise<void> {
    const { collector } = this;
    if (!collector.isOpen) return;
    try {
      const deadline = (this.collecting = new Deadline(
        Math.min(collectMillis, this.timeoutMillis),
        false,
      ));
      const { resourceMetrics } = await collector.collectPoints(deadline, deadline);
      const batches = splitIntoBatches(
        resourceMetrics,
        this.options.maxExportBatchSize ?? Infinity,
      );
      for (const batch of batches) {
        const failure = await this.reportingFailure('the export', () => this.send(batch));
        if (failure instanceof TimeoutError) break;
      }
    } catch (error) {
      collector.diagnostics.report('export', 'collecting for an export failed', error);
    }
  }

  /** Gives the failure, if there was one. */
  private async reportingFailure(subject: string, work: () => Promise<void>): Promise<unknown> {
    const { collector } = this;
    if (!collector.isOpen) return undefined;
    return this.withinTimeout(subject, work).catch((error: unknown) => {
      collector.diagnostics.report('export', `${subject} failed`, error);
      return error;
    });
  }

  /** Does not keep the process alive; a caller who awaits a flush or the shutdown does. */
  private withinTimeout(subject: string, work: () => Promise<void>): Promise<void> {
    const deadline = new Deadline(this.timeoutMillis, false);
    return this.collector.untilClosed(deadline, () => deadline.race(work(), subject));
  }

  private async send(batch: ResourceMetrics): Promise<void> {
    const result = await new Promise<ExportResult>((resolve, reject) => {
      withoutTracing(() => {
        // An `async export` that throws must not become an unhandled rejection.
        Promise.resolve(this.options.exporter.export(batch, resolve)).catch(reject);
      });
    });
    if (result.code !== 0) throw result.error ?? new Error('the exporter gave no reason');
  }
}

function readerOptionsOf(options: PeriodicReaderOptions): MetricReaderOptions {
  checkOptions('PeriodicReader', options, RULES);
  const { exporter, cardinalityLimits: limits = {} } = options;
  checkOptions('PeriodicReader: cardinalityLimits', limits, LIMIT_RULES);
  return {
    ...pickOptions(options, READER_RULES),
    aggregationSelector: options.aggregationSelector ?? exporter.selectAggregation?.bind(exporter),
    aggregationTemporalitySelector:
      options.aggregationTemporalitySelector ??
      exporter.selectAggregationTemporality?.bind(exporter),
    cardinalitySelector:
      options.cardinalitySelector ?? ((type) => limits[LIMIT_NAMES[type]] ?? limits.default),
  };
}
