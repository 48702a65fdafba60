import type { DiagLogger } from '@opentelemetry/api';

const API_KEY: unique symbol = Symbol.for('opentelemetry.js.api.1');

/** Tells of a problem where the official SDK would. That is silent unless set up, and we are not. */
export function tellDiagOrConsole(error: Error): void {
  const logger = (globalThis as { [API_KEY]?: { diag?: DiagLogger } })[API_KEY]?.diag;
  const message = `meterline: ${error.message}`;
  if (logger === undefined) console.warn(message);
  else logger.error(message);
}
