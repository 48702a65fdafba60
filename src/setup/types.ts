// Apart from set-up.ts, whose declarations would load internal types into the user's compiler.
import type { ClusterExporterOptions } from '../cluster/cluster-options';
import type { PrometheusExporter } from '../prometheus/exporter';
import type { HttpClientMetricsOptions } from '../requests/outgoing/options';
import type { Meter } from '../sdk/instruments/types';
import type { MeterProvider, MeterProviderOptions } from '../sdk/meter-provider';

/**
 * The options of the provider and the exporter, side by side. With `directory`, the exporter is a
 * `ClusterExporter`. `readers` are added beside the exporter.
 */
export interface SetupOptions extends MeterProviderOptions, Partial<ClusterExporterOptions> {
  /** The name of `meter`, which shows as `otel_scope_name`. Default: `app`. */
  meterName?: string;
  /** Adds the `process_*` and `nodejs_*` families. Default: true. */
  processMetrics?: boolean;
  /** Measures calls by `fetch`, undici and `node:http(s)`, until shutdown. Default: false. */
  outgoingRequests?: boolean | HttpClientMetricsOptions;
  /**
   * Sets the API's global provider. Until shutdown, all calls with this option give the provider
   * and exporter of the first, as that one configured them. `meterName` and the request options are
   * each call's own. Default: false.
   */
  global?: boolean;
}

/** What every `createMetrics` gives, whatever the framework. */
export interface Core {
  /** For the application's own instruments. */
  readonly meter: Meter;
  /** The API's global provider only with `global: true`. */
  readonly provider: MeterProvider;
  /** The exporter behind `handler`. */
  readonly exporter: PrometheusExporter;
  /** Shuts the provider down. It takes no options, so that it can be a signal's listener. */
  readonly shutdown: () => Promise<void>;
}
