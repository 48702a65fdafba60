import type { Pair } from '../data/attributes';
import {
  AggregationTemporality,
  DOUBLE,
  type InstrumentationScope,
  type InstrumentType,
  type MetricDescriptor,
  type MetricProducer,
  type Resource,
} from '../data/metric-data';
import type { Series } from './series';
import { VERSION } from '../version';
import type { Aggregator } from './aggregators/aggregator';
import { SeriesTable } from './series-table';
import { inBatches, type Task } from '../support/task';

/** What stays the same about a metric from one collection to the next. */
export interface MetricInfo {
  readonly descriptor: MetricDescriptor & { readonly type?: InstrumentType };
  readonly scope: InstrumentationScope;
  readonly temporality: AggregationTemporality;
  /** Already named for Prometheus: it gets no prefix, suffix or scope label. */
  readonly untranslated: boolean;
  /** An earlier stream of the same instrument has this name; adding the two would count twice. */
  readonly isRepeat?: boolean;
  /** Shown only if no other producer has a metric of this name. */
  readonly isFallback?: boolean;
  /** Shown only if the provider has no series of the instrument of this name, which says the same. */
  readonly sameAsInstrument?: string;
  /** From a registry's `collectDefaultMetrics`. Of several with one name, only the first is shown. */
  readonly isDefaultMetric?: boolean;
  /** Whether a histogram's points show these. */
  readonly hasSum: boolean;
  readonly hasMinMax: boolean;
  /** The stream's cardinality limit and series lifetime; `Infinity` for none. */
  readonly limit: number;
  readonly ttlMillis: number;
}

export interface MetricSnapshot {
  readonly info: MetricInfo;
  readonly series: Series;
  /** How many measurements have ever gone to the overflow series. */
  readonly overflowed: number;
  /** The last totals of series that have left `series`, if the reader asked to keep them. */
  readonly removedTotals?: readonly Series[];
}

/** One collection, as columns. */
export interface Snapshot {
  readonly resource: Resource;
  readonly time: number;
  /** Higher for a later snapshot of the same reader. */
  readonly sequence: number;
  /** The instruments' streams in the order they were registered, empty ones too. */
  readonly metrics: readonly MetricSnapshot[];
}

/** Columns are private to a version, so a copy of another version is read through its points. */
export const PRODUCE_SNAPSHOTS = Symbol.for(`meterline.produceSnapshots@${VERSION}`);

export const START_PRODUCING = Symbol.for('meterline.startProducing');

/** Marks a producer or a callback of ours that resets nothing, so that a peek may always run it. */
export const IS_READ_ONLY = Symbol('is read-only');

/** What a producer returns as columns. */
export interface Produced {
  metrics: MetricSnapshot[];
  errors: unknown[];
  /** For each error, the part of the producer that failed, if it was only a part. */
  failedParts?: readonly (string | undefined)[];
}

/** A producer that can also return columns, which keep what points cannot express. */
export interface SnapshotProducer extends MetricProducer {
  [PRODUCE_SNAPSHOTS](options: { timeoutMillis?: number }): Promise<Produced>;
  /** Called when one of our readers gets its provider. What it returns is called at shutdown. */
  [START_PRODUCING]?(): () => void;
  readonly [IS_READ_ONLY]?: true;
}

/** The info of a cumulative metric that no stream of ours stands behind. */
export function externalInfo(
  descriptor: MetricDescriptor,
  scope: InstrumentationScope,
  untranslated: boolean,
): MetricInfo {
  const temporality = AggregationTemporality.CUMULATIVE;
  return {
    descriptor,
    scope,
    temporality,
    untranslated,
    hasSum: true,
    hasMinMax: false,
    limit: Infinity,
    ttlMillis: Infinity,
  };
}

/** The info of a metric that already has its Prometheus name. */
export function untranslatedInfo(
  name: string,
  description: string,
  scope: InstrumentationScope = { name: 'meterline' },
): MetricInfo {
  return externalInfo({ name, description, unit: '', valueType: DOUBLE }, scope, true);
}

/** One series of a counter or gauge, for building a small snapshot by hand. */
export type Sample = readonly [pairs: readonly Pair[], value: number];

/** A snapshot of a counter or gauge with the given series. */
export function* fromSamples(
  info: MetricInfo,
  aggregator: Aggregator,
  samples: readonly Sample[],
  startTime = 0,
): Task<MetricSnapshot> {
  const table = new SeriesTable(aggregator);
  yield* inBatches(samples.length, (from, to) => {
    for (const [pairs, value] of samples.slice(from, to)) {
      const row = table.rowOf(pairs, startTime);
      table.values[row] = value;
    }
  });
  return { info, series: table.view(), overflowed: 0 };
}
