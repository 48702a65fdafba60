import { globalMeterProvider } from '../sdk/api-globals';
import type { TimeoutOptions } from '../data/metric-data';
import type { PrometheusExporter } from '../prometheus/exporter';
import type { Handlers } from '../requests/own-handlers';
import { MeterProvider } from '../sdk/meter-provider';
import { diagnosticsOf } from '../support/diagnostics';

/** What all `global` calls share. Every copy of meterline relies on this shape. */
export interface SharedSetup {
  readonly provider: MeterProvider;
  readonly exporter: PrometheusExporter;
  readonly explorer: Handlers;
}

const SHARED = Symbol.for('meterline.globalMetrics');

const globals = globalThis as { [SHARED]?: SharedSetup };

/** The process's one setup. If there is none, `build` makes it, with a provider of the given class. */
export function globalSetup(build: (Provider: typeof MeterProvider) => SharedSetup): SharedSetup {
  if (globals[SHARED] !== undefined) return globals[SHARED];
  // A missing API must throw before anything is started or shared.
  if (globalMeterProvider() === undefined) api();
  const setup = (globals[SHARED] = build(GlobalProvider));
  register(setup.provider);
  return setup;
}

/** Gives the globals up as soon as it is told to shut down. */
class GlobalProvider extends MeterProvider {
  override shutdown(options?: TimeoutOptions): Promise<void> {
    if (globals[SHARED]?.provider === this) delete globals[SHARED];
    if (globalMeterProvider() === this) api().metrics.disable();
    return super.shutdown(options);
  }
}

function register(provider: MeterProvider): void {
  const report = (reason: string): void =>
    diagnosticsOf(provider)?.report(
      'configuration',
      `createMetrics: the API's global meter provider was left as it is, because ${reason}`,
    );
  if (globalMeterProvider() !== undefined) report('another SDK has set it');
  else if (!api().metrics.setGlobalMeterProvider(provider))
    report('another version of @opentelemetry/api is in use');
}

function api(): typeof import('@opentelemetry/api') {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
    return require('@opentelemetry/api') as typeof import('@opentelemetry/api');
  } catch (cause) {
    throw new Error(
      'createMetrics: global needs @opentelemetry/api, which could not be loaded; install it beside meterline',
      { cause },
    );
  }
}
