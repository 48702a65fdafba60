// Turns the errors of every client into the same few words.
import { copyOfText } from '../../data/text';
import { isObject } from '../../support/options';

export const TIMEOUT = 'timeout';

const WORDS = new Map([
  ['ETIMEDOUT', TIMEOUT],
  ['ERR_SOCKET_CONNECTION_TIMEOUT', TIMEOUT],
  ['UND_ERR_CONNECT_TIMEOUT', TIMEOUT],
  ['UND_ERR_HEADERS_TIMEOUT', TIMEOUT],
  ['UND_ERR_BODY_TIMEOUT', TIMEOUT],
  // The server hung up, for which node:http has this code.
  ['UND_ERR_SOCKET', 'ECONNRESET'],
]);

/** Node's, undici's and axios's codes for a call that its caller gave up. */
const CANCELLATIONS = ['ABORT_ERR', 'UND_ERR_ABORTED', 'UND_ERR_DESTROYED', 'ERR_CANCELED'];

/** A caller's own error may have anything for a code. */
const CODE = /^[A-Z][A-Z\d_]{1,63}$/;

/** Returns `undefined` for a cancellation, and `unnamed` for an error that has no code. */
export function errorTypeOf(error: unknown, unnamed: string | undefined): string | undefined {
  if (!isObject(error)) return unnamed;
  const { name, code, cause } = error;
  if (name === 'TimeoutError' || (isObject(cause) && cause.name === 'TimeoutError')) return TIMEOUT;
  if (name === 'AbortError') return undefined;
  // Some versions of undici give this one no code.
  if (typeof code !== 'string' || !CODE.test(code))
    return name === 'HTTPParserError' ? 'HTTPParserError' : unnamed;
  return CANCELLATIONS.includes(code) ? undefined : (WORDS.get(code) ?? copyOfText(code));
}
