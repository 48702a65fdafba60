// Calls by node:http and node:https. A listener for `response`, `data` or `error` would change what
// Node does with a call, so none is added.
import type { ClientRequest, IncomingMessage } from 'node:http';
import { isObject } from '../../support/options';
import { nextTurn } from '../../support/timers';
import type { CallRecorder, Subscribers } from './call-recorder';
import { errorTypeOf, TIMEOUT } from './error-type';
import { isOwnCall } from './own-calls';
import { OTHER, proxiedProtocol, type Server, serverOfAuthority } from './server';

type NodeRequest = ClientRequest & { readonly res?: IncomingMessage | null };

interface Message {
  readonly request: NodeRequest;
  readonly response: IncomingMessage;
  readonly error: unknown;
}

export function nodeSubscribers(recorder: CallRecorder): Subscribers {
  const timedOut = new WeakSet<NodeRequest>();

  function begin({ request }: Message): void {
    // `start` follows `created`, and may even follow the call's end.
    if (recorder.hasSeen(request) || request.res || isOwnCall(request)) return;
    if (request.method === 'CONNECT' || request.getHeader('upgrade') !== undefined) return;
    if (request.closed || !recorder.begin(request, request.method, serverOf(request))) return;
    request.on('close', () => recorder.guard(() => close(request)));
    request.on('timeout', () => recorder.guard(() => noteTimeout(request)));
  }

  /** The event ends nothing. It is the cause only if the caller gives the call up in answer to it. */
  function noteTimeout(request: NodeRequest): void {
    timedOut.add(request);
    void nextTurn().then(() => recorder.guard(() => request.destroyed || timedOut.delete(request)));
  }

  function fail(request: NodeRequest, error: unknown): void {
    recorder.fail(request, () => (timedOut.has(request) ? TIMEOUT : typeOf(request, error)));
  }

  function close(request: NodeRequest): void {
    const status = request.res?.statusCode;
    // An upgrade shows only now if its headers were given as an array.
    if (status === 101) recorder.drop(request);
    else if (status !== undefined && status >= 200) recorder.answer(request, status);
    // Early versions of Node 20 publish no errors.
    else fail(request, request.socket?.errored);
  }

  return {
    // Node 20 has only `start`, so it misses an upload that is answered or fails before its end.
    'http.client.request.created': begin,
    'http.client.request.start': begin,
    'http.client.response.finish'({ request, response }: Message) {
      if (response.statusCode !== 101) recorder.answer(request, response.statusCode!);
    },
    'http.client.request.error': ({ request, error }: Message) => fail(request, error),
  };
}

function typeOf(request: NodeRequest, error: unknown): string | undefined {
  if (!request.destroyed) return errorTypeOf(error, OTHER);
  // Node makes up a "socket hang up" for a request that its caller destroyed.
  const isMadeUp = isObject(error) && error.code === 'ECONNRESET' && error.syscall === undefined;
  return isMadeUp ? undefined : errorTypeOf(error, undefined);
}

/**
 * Node keeps a request's port only in its `Host` header, which a caller may have replaced. Headers
 * that were given as an array cannot be read, so such a call has no port.
 */
function serverOf(request: NodeRequest): Server | undefined {
  const { host, protocol } = request;
  const proxied = proxiedProtocol(request.path);
  const inHeader = serverOfAuthority(proxied ?? protocol, request.getHeader('host'));
  if (inHeader !== undefined && (proxied !== undefined || inHeader.address === host))
    return inHeader;
  const isBareIpv6 = host.includes(':') && !host.startsWith('[');
  const address = serverOfAuthority(protocol, isBareIpv6 ? `[${host}]` : host)?.address;
  if (address === undefined) return undefined;
  return address === inHeader?.address ? inHeader : { address, port: undefined };
}
