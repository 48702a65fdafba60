import { EXPORTER_RULES, type PrometheusExporterOptions } from '../prometheus/exporter-options';
import { aDuration, aName, isObject, listOf, required, type Rules } from '../support/options';

/** Options of {@link ClusterExporter}. Give every member the same ones. */
export interface ClusterExporterOptions extends PrometheusExporterOptions {
  /**
   * A directory of this service's own on a local disk. It is made if missing, with mode 0700. In a
   * volume that all may write, such as a Kubernetes `emptyDir`, a private subdirectory is used.
   */
  directory: string;
  /** Gauges to show as one series instead of one per `worker`, by their OpenTelemetry name. */
  mergeGauges?: Readonly<Record<string, 'sum' | 'min' | 'max'>>;
  /**
   * Observable counters in which every member observes the same total, by their OpenTelemetry name.
   * Each series shows the largest value, and falls only when a member sees the total fall. A series
   * has no start time, and goes when no live member has it. An observable up-down counter may be
   * named too, and shows the largest current value.
   */
  sharedCounters?: readonly string[];
  /** How often to save between scrapes, which bounds what a crash loses while the event loop turns. Default: 5000. */
  saveIntervalMillis?: number;
}

/** @internal */
export const CLUSTER_RULES: Rules<ClusterExporterOptions> = {
  ...EXPORTER_RULES,
  directory: required(aName),
  mergeGauges: {
    accepts: "an object that maps gauge names to 'sum', 'min' or 'max'",
    test: (value) =>
      isObject(value) &&
      Object.values(value).every((how) => how === 'sum' || how === 'min' || how === 'max'),
  },
  sharedCounters: listOf(aName),
  saveIntervalMillis: aDuration,
};
