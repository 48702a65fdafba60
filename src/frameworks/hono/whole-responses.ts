import type { Context } from 'hono';

type Helper = (content: unknown, ...rest: unknown[]) => unknown;

/**
 * Gives a test of whether one request's context has made a response from a value in memory. Nothing
 * on a `Response` tells that, and reading its body to find out costs more than most handlers do.
 */
export function noteWholeResponses(context: Context): (response: unknown) => boolean {
  const helpers = context as unknown as Record<'json' | 'text' | 'html', Helper>;
  let whole: unknown;
  const noting =
    (helper: Helper): Helper =>
    (...args) =>
      (whole = helper.apply(context, args));
  helpers.json = noting(helpers.json);
  helpers.text = noting(helpers.text);
  helpers.html = noting(helpers.html);
  return (response) => response === whole;
}
