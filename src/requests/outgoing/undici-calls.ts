// Calls by undici, which is also Node's fetch.
import { isObject } from '../../support/options';
import type { CallRecorder, Subscribers } from './call-recorder';
import { errorTypeOf } from './error-type';
import { OTHER, proxiedProtocol, type Server, serverOfAuthority, serverOfUrl } from './server';

interface UndiciRequest {
  readonly origin: string | URL;
  readonly method: string;
  readonly path: string;
  /** The `Host` header, if one was given. */
  readonly host: string | null;
  readonly upgrade: string | null;
}

interface Message {
  readonly request: UndiciRequest;
  readonly response: { readonly statusCode: number };
  readonly error: unknown;
}

export function undiciSubscribers(recorder: CallRecorder): Subscribers {
  // A signal's reason arrives as it is, so any other error without a code is the caller's own.
  const connectErrors = new WeakSet<object>();
  const typeOf = (error: unknown): string | undefined =>
    isObject(error) && connectErrors.has(error)
      ? (errorTypeOf(error, OTHER) ?? OTHER)
      : errorTypeOf(error, undefined);
  return {
    'undici:request:create'({ request }: Message) {
      if (request.upgrade || request.method === 'CONNECT') return;
      recorder.begin(request, request.method, serverOf(request));
    },
    'undici:request:headers'({ request, response }: Message) {
      recorder.answer(request, response.statusCode);
    },
    'undici:client:connectError'({ error }: Message) {
      // Destroying a client fails the connections that it was opening.
      if (isObject(error) && error.code !== 'UND_ERR_DESTROYED') connectErrors.add(error);
    },
    'undici:request:error'({ request, error }: Message) {
      recorder.fail(request, () => typeOf(error));
    },
  };
}

function serverOf({ origin, path, host }: UndiciRequest): Server | undefined {
  const proxied = proxiedProtocol(path);
  return (proxied && serverOfAuthority(proxied, host)) || serverOfUrl(String(origin));
}
