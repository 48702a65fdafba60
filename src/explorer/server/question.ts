import { isObject } from '../../support/options';
import { type Question, SORT_KEYS } from '../protocol';

/** Fills in what `json` leaves out. Gives `undefined` if it is not a question. */
export function parseQuestion(json: string): Question | undefined {
  let given: unknown;
  try {
    given = JSON.parse(json);
  } catch {
    return undefined;
  }
  if (!isObject(given)) return undefined;
  const { search = '', isDescending = false, offset = 0, metric = '', filter = '' } = given;
  const sort = SORT_KEYS.find((key) => key === (given.sort ?? 'name'));
  const isValid =
    sort !== undefined &&
    typeof search === 'string' &&
    typeof metric === 'string' &&
    typeof filter === 'string' &&
    typeof isDescending === 'boolean' &&
    typeof offset === 'number' &&
    Number.isSafeInteger(offset) &&
    offset >= 0;
  return isValid ? { search, sort, isDescending, offset, metric, filter } : undefined;
}
