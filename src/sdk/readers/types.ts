import type {
  AggregationTemporality,
  InstrumentType,
  MetricProducer,
  ResourceMetrics,
  TimeoutOptions,
} from '../../data/metric-data';
import type { AggregationOption } from '../aggregation';

/** Chooses the aggregation of instruments for which no view does. */
export type AggregationSelector = (instrumentType: InstrumentType) => AggregationOption;

/** Chooses between cumulative and delta points. */
export type AggregationTemporalitySelector = (
  instrumentType: InstrumentType,
) => AggregationTemporality;

/** What a provider needs of a reader. The official SDK's readers fit too. */
export interface IMetricReader {
  /** Called once, by the provider, with the source of its metrics. */
  setMetricProducer(producer: MetricProducer): void;
  /** The aggregation where no view sets one. */
  selectAggregation(instrumentType: InstrumentType): AggregationOption;
  /** The temporality of a kind of instrument. */
  selectAggregationTemporality(instrumentType: InstrumentType): AggregationTemporality;
  /** The cardinality limit where no view sets one. */
  selectCardinalityLimit(instrumentType: InstrumentType): number;
  /**
   * Collects now, as `MetricReader.collect` does. The provider has no need of it, so a reader may
   * lack it; yet code written for the official SDK calls it unchecked. No other type allows both.
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  collect?: any;
  /** Sends whatever is waiting to be sent. */
  forceFlush(options?: TimeoutOptions): Promise<void>;
  /** Stops the reader for good. */
  shutdown(options?: TimeoutOptions): Promise<void>;
}

/** How an export ended. */
export interface ExportResult {
  /** 0 for success, 1 for failure: the values of the official `ExportResultCode`. */
  code: number;
  error?: Error;
}

/** Sends metrics somewhere. The official push exporters fit unchanged. */
export interface PushMetricExporter {
  /** Sends one collection and calls back once. */
  export(metrics: ResourceMetrics, resultCallback: (result: ExportResult) => void): void;
  /** Resolves once nothing is waiting to be sent. */
  forceFlush(): Promise<void>;
  /** Releases what the exporter holds. */
  shutdown(): Promise<void>;
  /** Default: cumulative. */
  selectAggregationTemporality?(instrumentType: InstrumentType): AggregationTemporality;
  /** Default: the instrument's own aggregation. */
  selectAggregation?(instrumentType: InstrumentType): AggregationOption;
}
