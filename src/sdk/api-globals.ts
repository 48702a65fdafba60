// Reads what `@opentelemetry/api` has registered. Its own getters check versions on every call,
// which costs more than recording does. The key is how all 1.x copies of the API find each other.
import type { Context, ContextManager, DiagLogger, MeterProvider } from '@opentelemetry/api';

const API_KEY: unique symbol = Symbol.for('opentelemetry.js.api.1');

const globals = globalThis as {
  [API_KEY]?: {
    version?: string;
    context?: ContextManager;
    metrics?: MeterProvider;
    diag?: DiagLogger;
  };
};

export function contextManager(): ContextManager | undefined {
  return globals[API_KEY]?.context;
}

/** The active context, or `undefined` while no context manager is registered. */
export function activeContext(): Context | undefined {
  return globals[API_KEY]?.context?.active();
}

export function globalMeterProvider(): MeterProvider | undefined {
  return globals[API_KEY]?.metrics;
}

/** The version of the copy of the API that registered something first. No other version can register. */
export function registeredApiVersion(): string | undefined {
  return globals[API_KEY]?.version;
}

/** The version of the application's own API, which shows it only by registering something. */
export function installedApiVersion(): string | undefined {
  const registered = globals[API_KEY];
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
    const { metrics } = require('@opentelemetry/api') as typeof import('@opentelemetry/api');
    Reflect.set(globals, API_KEY, undefined);
    metrics.setGlobalMeterProvider(metrics.getMeterProvider());
    return registeredApiVersion();
  } catch {
    return undefined;
  } finally {
    Reflect.set(globals, API_KEY, registered);
  }
}

/** Needs something to be registered. Our copy of the API could not do this if that were of another version. */
export function replaceGlobalMeterProvider(provider: MeterProvider): void {
  globals[API_KEY]!.metrics = provider;
}

export function diagLogger(): DiagLogger | undefined {
  return globals[API_KEY]?.diag;
}

/**
 * V8 reads a global that is `undefined` for free, but takes 10 ns to find that one is missing.
 * The API treats the two alike, so the first recording fills the gap.
 */
export function makeGlobalsCheapToRead(): void {
  if (!(API_KEY in globals)) Reflect.set(globals, API_KEY, undefined);
}

/** The key by which official instrumentations know not to trace an exporter's own requests. */
const SUPPRESS_TRACING = Symbol.for('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

export function withoutTracing<Result>(work: () => Result): Result {
  const manager = contextManager();
  if (manager === undefined) return work();
  return manager.with(manager.active().setValue(SUPPRESS_TRACING, true), work);
}
