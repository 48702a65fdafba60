import { aFunction, isObject, type Rule, type Rules } from '../../support/options';

/** Options of the metrics of outgoing calls. */
export interface HttpClientMetricsOptions {
  /**
   * Gives the `server.address` to record, or `undefined` to leave the call out. `port` is missing
   * for a `node:http` call whose `Host` header names another server. Default: the host.
   */
  server?(host: string, port: number | undefined): string | undefined;
}

/** @internal */
export const CLIENT_RULES: Rules<HttpClientMetricsOptions> = { server: aFunction };

/** @internal */
export const OUTGOING_REQUESTS: Rule = {
  accepts: 'true, false or { server(host, port) }',
  test: (value) =>
    typeof value === 'boolean' ||
    (isObject(value) &&
      !Array.isArray(value) &&
      (value.server === undefined || aFunction.test(value.server)) &&
      Object.keys(value).every((name) => name === 'server' || value[name] === undefined)),
};
