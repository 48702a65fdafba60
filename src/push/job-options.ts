import { EXPORTER_RULES, type PrometheusExporterOptions } from '../prometheus/exporter-options';
import { aDuration, type Rules } from '../support/options';

/** The options that {@link PushgatewayExporter} and {@link TextfileExporter} share. */
export interface JobExporterOptions extends Pick<
  PrometheusExporterOptions,
  | 'aggregationSelector'
  | 'cardinalitySelector'
  | 'metricProducers'
  | 'prefix'
  | 'translationStrategy'
  | 'withoutUnits'
  | 'withoutScopeInfo'
  | 'withoutTargetInfo'
  | 'withoutSelfMetrics'
  | 'withResourceConstantLabels'
> {
  /**
   * Also sends this often. The timer does not keep the process alive. A stuck connection attempt or
   * write can, until the timeout. So can the official provider's wait for a callback.
   * Default: no timer.
   */
  intervalMillis?: number;
  /** For one sending, with its retries. Callbacks get half of it. Default: 10,000. */
  timeoutMillis?: number;
}

/** @internal */
export const JOB_RULES: Rules<JobExporterOptions> = {
  aggregationSelector: EXPORTER_RULES.aggregationSelector,
  cardinalitySelector: EXPORTER_RULES.cardinalitySelector,
  metricProducers: EXPORTER_RULES.metricProducers,
  prefix: EXPORTER_RULES.prefix,
  translationStrategy: EXPORTER_RULES.translationStrategy,
  withoutUnits: EXPORTER_RULES.withoutUnits,
  withoutScopeInfo: EXPORTER_RULES.withoutScopeInfo,
  withoutTargetInfo: EXPORTER_RULES.withoutTargetInfo,
  withoutSelfMetrics: EXPORTER_RULES.withoutSelfMetrics,
  withResourceConstantLabels: EXPORTER_RULES.withResourceConstantLabels,
  intervalMillis: aDuration,
  timeoutMillis: aDuration,
};
