import { eachRow, type Series } from '../../store/series';
import type { Diagnostics } from '../../support/diagnostics';
import type { Task } from '../../support/task';
import type { Problems, ShownProblem } from '../protocol';
import { attributeOf, valueOf } from './totals';
import { shortened } from './truncate';

const MAX_PROBLEMS = 30;
const MAX_MESSAGE_LENGTH = 500;

/** What this process has reported, and the kinds of problem that only other workers have met. */
export function* problemsOf(
  diagnostics: Diagnostics,
  errorCounts: Series | undefined,
): Task<Problems> {
  const own = diagnostics.problems();
  const known = new Set<string>(own.map(({ cause }) => cause));
  const others: ShownProblem[] = [];
  if (errorCounts !== undefined) {
    yield* eachRow(errorCounts, (row) => {
      const cause = attributeOf(errorCounts, row, 'cause');
      if (valueOf(errorCounts, row) > 0 && !known.has(cause))
        others.push({ cause, message: 'another worker has reported this; see its log' });
    });
  }
  const latest = own
    .sort((a, b) => b.firstAt - a.firstAt)
    .slice(0, MAX_PROBLEMS)
    .map(({ cause, message, firstAt }) => ({ cause, firstAt, message: inWords(message) }));
  return { latest: [...latest, ...others], count: own.length + others.length };
}

/** An error's message may quote another's stack, as it is or escaped inside a string. */
function inWords(message: string): string {
  const [words = ''] = shortened(message, MAX_MESSAGE_LENGTH).split(
    /(?:\n|\\n)[\s'"+]*(?:at |Require stack:)/,
  );
  return words;
}
