import type { Context } from 'hono';

const HELPERS = ['json', 'text', 'html'] as const;

/**
 * Returns a test of whether one request's context has made a response from a value in memory. Nothing
 * on a `Response` tells that, and reading its body to find out costs more than most handlers do.
 */
export function noteWholeResponses(context: Context): (response: unknown) => boolean {
  let whole: unknown;
  for (const name of HELPERS) {
    const helper = context[name] as (...args: unknown[]) => unknown;
    // On Hono 5 a helper is a getter of the class, and cannot be assigned.
    Object.defineProperty(context, name, {
      configurable: true,
      writable: true,
      value: (...args: unknown[]) => (whole = helper.apply(context, args)),
    });
  }
  return (response) => response === whole;
}
