import {
  AggregationTemporality,
  type InstrumentType,
  type ResourceMetrics,
} from '../../data/metric-data';
import { aFunction, checkOptions } from '../../support/options';
import type { AggregationTemporalitySelector, ExportResult, PushMetricExporter } from './types';

/** The base of the exporters that stay inside the process. */
export abstract class LocalExporter implements PushMetricExporter {
  readonly #temporalitySelector: AggregationTemporalitySelector | undefined;
  #isShutDown = false;

  protected constructor(temporalitySelector: AggregationTemporalitySelector | undefined) {
    this.#temporalitySelector = temporalitySelector;
  }

  /** Takes one collection. Fails after shutdown. */
  export(metrics: ResourceMetrics, resultCallback: (result: ExportResult) => void): void {
    if (this.#isShutDown) {
      resultCallback({ code: 1, error: new Error('the exporter is shut down') });
      return;
    }
    this.accept(metrics);
    resultCallback({ code: 0 });
  }

  /** The temporality chosen at construction. */
  selectAggregationTemporality(instrumentType: InstrumentType): AggregationTemporality {
    return this.#temporalitySelector?.(instrumentType) ?? AggregationTemporality.CUMULATIVE;
  }

  /** Nothing is ever waiting. */
  forceFlush(): Promise<void> {
    return Promise.resolve();
  }

  /** Makes later exports fail. */
  shutdown(): Promise<void> {
    this.#isShutDown = true;
    return Promise.resolve();
  }

  /** Does the exporter's work. */
  protected abstract accept(metrics: ResourceMetrics): void;
}

/** Prints each metric with its points, for development. */
export class ConsoleMetricExporter extends LocalExporter {
  /** `temporalitySelector` defaults to cumulative. */
  constructor(options: { temporalitySelector?: AggregationTemporalitySelector } = {}) {
    checkOptions('ConsoleMetricExporter', options, { temporalitySelector: aFunction });
    super(options.temporalitySelector);
  }

  /** Prints with `console.dir`, nothing abridged. */
  protected accept({ scopeMetrics }: ResourceMetrics): void {
    for (const { metrics } of scopeMetrics) {
      for (const { descriptor, dataPointType, dataPoints } of metrics) {
        console.dir(
          { descriptor, dataPointType, dataPoints },
          { depth: null, maxArrayLength: null },
        );
      }
    }
  }
}

/** Keeps every collection, for tests. */
export class InMemoryMetricExporter extends LocalExporter {
  #collections: ResourceMetrics[] = [];

  /** Asks for the given temporality on every instrument. */
  constructor(aggregationTemporality: AggregationTemporality = AggregationTemporality.CUMULATIVE) {
    super(() => aggregationTemporality);
  }

  /** The collections so far, oldest first. */
  getMetrics(): ResourceMetrics[] {
    return this.#collections;
  }

  /** Forgets the collections so far. */
  reset(): void {
    this.#collections = [];
  }

  /** Keeps the collection. */
  protected accept(metrics: ResourceMetrics): void {
    this.#collections.push(metrics);
  }
}
