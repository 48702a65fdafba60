import { InstrumentType, type TimeoutOptions } from '../../data/metric-data';
import { MAX_TIMER_MILLIS } from '../../support/deadline';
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
import { every, type Timer } from '../../support/timers';
import { ExportQueue } from './export-queue';
import { MetricReader, type MetricReaderOptions, READER_RULES } from './metric-reader';
import type { PushMetricExporter } from './types';
import { Collector } from '../collection/collector';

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
  readonly #options: PeriodicReaderOptions;
  #exports: ExportQueue | undefined;
  #timer: Timer | undefined;

  /** Throws a TypeError that names any invalid option. */
  constructor(options: PeriodicReaderOptions) {
    super(readerOptionsOf(options));
    this.#options = { ...options };
  }

  /** Starts the timer. */
  protected override onInitialized(): void {
    const { diagnostics, isDisabled } = Collector.of(this)!;
    const interval =
      this.#options.exportIntervalMillis ??
      new Environment(diagnostics).integer('OTEL_METRIC_EXPORT_INTERVAL', 1, MAX_TIMER_MILLIS) ??
      60_000;
    const exports = this.#queue();
    if (!isDisabled && interval <= MAX_TIMER_MILLIS)
      this.#timer = every(interval, () => exports.tick());
  }

  /** Exports a fresh collection, after any export under way, and flushes the exporter. */
  protected async onForceFlush({ timeoutMillis = Infinity }: TimeoutOptions = {}): Promise<void> {
    if (Collector.of(this)!.isOpen) await this.#queue().flush(timeoutMillis);
  }

  /** Exports one last time and shuts the exporter down. */
  protected async onShutdown(options: TimeoutOptions = {}): Promise<void> {
    this.#timer?.cancel();
    this.#queue().prepareToEnd(options.timeoutMillis ?? Infinity);
    await this.onForceFlush(options);
    await this.#queue().shutDownExporter();
  }

  /** Made when first needed, so that a bad variable is reported to the provider. */
  #queue(): ExportQueue {
    if (this.#exports !== undefined) return this.#exports;
    const collector = Collector.of(this)!;
    const { exporter, exportTimeoutMillis, maxExportBatchSize = Infinity } = this.#options;
    const environment = new Environment(collector.diagnostics);
    const timeout =
      exportTimeoutMillis ??
      environment.integer('OTEL_METRIC_EXPORT_TIMEOUT', 0, MAX_TIMER_MILLIS) ??
      30_000;
    return (this.#exports = new ExportQueue(collector, {
      collect: (options) => this.collect(options),
      exporter,
      timeoutMillis: timeout === 0 ? Infinity : timeout,
      maxExportBatchSize,
    }));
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
