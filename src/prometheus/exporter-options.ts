import { types } from 'node:util';
import { type MetricReaderOptions, READER_RULES } from '../sdk/readers/metric-reader';
import {
  aBoolean,
  aDuration,
  aLimit,
  aString,
  isObject,
  oneOf,
  type Rules,
} from '../support/options';
import { STRATEGIES, type TranslationStrategy } from './naming/naming';

/** Options of {@link PrometheusExporter}. */
export interface PrometheusExporterOptions extends Pick<
  MetricReaderOptions,
  'aggregationSelector' | 'cardinalitySelector' | 'metricProducers'
> {
  /** Put before each metric's name, with `_` between. Bridged and own metrics get none. */
  prefix?: string;
  /** Default: `'UnderscoreEscapingWithSuffixes'`. */
  translationStrategy?: TranslationStrategy;
  /** Leaves out unit suffixes such as `_seconds`. */
  withoutUnits?: boolean;
  /** Leaves out the `otel_scope_*` labels. */
  withoutScopeInfo?: boolean;
  /** Leaves out `target_info`. */
  withoutTargetInfo?: boolean;
  /** Leaves out the `meterline_*` metrics. */
  withoutSelfMetrics?: boolean;
  /** Puts the resource attributes whose keys match on every series. */
  withResourceConstantLabels?: RegExp;
  /** Adds `_created` lines to OpenMetrics. Prometheus stores each as a series of its own. */
  withCreatedTimestamps?: boolean;
  /**
   * Every histogram also keeps buckets that are 4.4% wide, and protobuf carries both forms. A
   * Prometheus that takes the native form stops storing `_bucket`, `_sum` and `_count`, unless it has
   * `always_scrape_classic_histograms`. Default: false.
   */
  nativeHistograms?: boolean;
  /** How long to wait for callbacks when the scraper names no timeout. Default: 10,000. */
  timeoutMillis?: number;
  /** Further scrapes get status 503. Default: 16. */
  maxConcurrentScrapes?: number;
  /**
   * `false` never sends gzip, for when something in front compresses. Compression middleware uses
   * the thread pool, so a full pool delays it. Default: true.
   */
  compression?: boolean;
  /** Accepted for the official exporter's users. Only `listen` ever starts a server. */
  preventServerStart?: true;
}

/** @internal */
export const EXPORTER_RULES: Rules<PrometheusExporterOptions> = {
  aggregationSelector: READER_RULES.aggregationSelector,
  cardinalitySelector: READER_RULES.cardinalitySelector,
  metricProducers: READER_RULES.metricProducers,
  prefix: aString,
  translationStrategy: oneOf(Object.keys(STRATEGIES)),
  withoutUnits: aBoolean,
  withoutScopeInfo: aBoolean,
  withoutTargetInfo: aBoolean,
  withoutSelfMetrics: aBoolean,
  withResourceConstantLabels: { accepts: 'a RegExp', test: types.isRegExp },
  withCreatedTimestamps: aBoolean,
  nativeHistograms: aBoolean,
  timeoutMillis: aDuration,
  maxConcurrentScrapes: aLimit,
  compression: aBoolean,
  preventServerStart: {
    accepts: 'true; call listen() to start a server',
    test: (value) => value === true,
  },
};

/**
 * The official exporter starts a server from these; ignoring them would leave a user with none.
 * @internal
 */
export function rejectServerOptions(owner: string, options: unknown): void {
  const name = ['port', 'host', 'endpoint'].find(
    (option) => isObject(options) && options[option] !== undefined,
  );
  if (name !== undefined)
    throw new TypeError(
      `${owner}: unknown option ${name}; call listen({ host, port, path }) to start a server`,
    );
}

/** These keep fine buckets without the option too, for the explorer's quantiles. */
const REQUEST_DURATIONS = ['http.server.request.duration', 'http.client.request.duration'];

/**
 * Returns a test of whether the histogram of a name keeps fine buckets.
 * @internal
 */
export function fineBucketsFilter({
  nativeHistograms = false,
}: PrometheusExporterOptions): (name: string) => boolean {
  return (name) => nativeHistograms || REQUEST_DURATIONS.includes(name);
}
