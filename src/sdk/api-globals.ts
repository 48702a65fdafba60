// Reads what `@opentelemetry/api` has registered. Its own getters check versions on every call,
// which costs more than recording does. The key is how all 1.x copies of the API find each other.
import type { Context, ContextManager, DiagLogger, MeterProvider } from '@opentelemetry/api';

const API_KEY: unique symbol = Symbol.for('opentelemetry.js.api.1');

const globals = globalThis as {
  [API_KEY]?: { context?: ContextManager; metrics?: MeterProvider; diag?: DiagLogger };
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

/** Needs a registered provider. Our copy of the API could not do this if that one's were of another version. */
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
