import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Diagnostics } from '../support/diagnostics';
import { isObject } from '../support/options';
import type { Page } from './own-pages';

/** The ways in which servers call a handler. Express calls it as `node` does. */
export type Caller = 'node' | 'web' | 'fastify' | 'hono' | 'koa';

/**
 * A page's handler for one kind of caller, safe on any. Node's and the web's own arguments are
 * served. Another framework gets a throw, which each of them answers with status 500.
 */
export function safeOnAnyServer<Args extends unknown[], Result>(
  expected: Caller,
  serve: (page: Page, ...args: Args) => Result,
  page: Page,
  diagnostics: Diagnostics,
): (...args: Args) => Result {
  return (...args) => {
    const [first, second] = args;
    const caller = callerOf(first, second) ?? expected;
    if (caller === expected) return serve(page, ...args);
    if (caller === 'web') return page.fetch(first as Request) as Result;
    if (caller === 'node')
      return page.handler(first as IncomingMessage, second as ServerResponse) as Result;
    const problem = `this handler is for another framework; use createMetrics from meterline/${caller}`;
    diagnostics.report('configuration', problem);
    throw new TypeError(`meterline: ${problem}`);
  };
}

function callerOf(first: unknown, second: unknown): Caller | undefined {
  if (hasMethod(second, 'hijack')) return 'fastify';
  if (hasMethod(second, 'setHeader')) return 'node';
  if (hasMethod(first, 'newResponse')) return 'hono';
  if (hasMethod(first, 'onerror')) return 'koa';
  return hasMethod(first, 'arrayBuffer') ? 'web' : undefined;
}

function hasMethod(value: unknown, name: string): boolean {
  return isObject(value) && typeof value[name] === 'function';
}
