import { isThenable } from '../support/promises';
import { clientSignalOf } from '../transport/fetch-exchange';
import { shareWatchers, type Watched, WATCHERS } from '../transport/request-watchers';
import type { EndReason } from '../transport/response-over';
import type { Boundary } from './boundary';
import type { NodeMessages, WebFramework } from './framework';
import {
  type Measurement,
  type Progress,
  type Recording,
  type Sizes,
  STREAM_TYPE,
} from './measurement';
import { followNodeMessages } from './node-request';
import type { RequestRecorder } from './request-recorder';
import {
  type BodyListener,
  followBody,
  IS_NODE,
  isLightResponse,
  isSafeToFollow,
} from './web-body';

/** A body up to this size is taken to arrive with its headers. */
const MAX_SMALL_BODY_BYTES = 64 * 1024;

/** A request that is being measured on a server of the web's `Request` and `Response`. */
export interface WebRequest {
  /** False where Node's own response is followed, so that `respond` only serves the hooks. */
  readonly needsResponse: boolean;
  /** Runs the application's handler, and returns the response to send. Rejects only as that does. */
  respond<Result>(handler: () => Result | Promise<Result>): Promise<Result | Response>;
}

/** Begins to measure. Returns `undefined` for a request that is left out. Never throws. */
export function measureWebRequest<Subject, Other>(
  recorder: RequestRecorder<Subject, Response | undefined | Other>,
  framework: WebFramework<Subject>,
  subject: Subject,
  given?: unknown,
): WebRequest | undefined {
  const { boundary, instruments } = recorder;
  return boundary.run((): WebRequest | undefined => {
    const request = framework.request(subject);
    const info = boundary.run(() => framework.serverInfo(subject, given));
    const messages = boundary.run(() => nodeMessagesOf(request, info));
    if (messages !== undefined) {
      const measurement = followNodeMessages(recorder, framework, messages, subject, undefined);
      shareWatchers(messages.incoming, request);
      return (
        measurement && {
          needsResponse: false,
          async respond(handler) {
            const result = await handler();
            measurement.response = result;
            return result;
          },
        }
      );
    }
    const series = instruments.seriesFor(
      boundary.run(() => request.method),
      boundary.run(() => request.url.startsWith('https:')) ? 'https' : 'http',
    );
    const measurement = recorder.begin(request, series, framework, subject, undefined);
    if (measurement === undefined) return undefined;
    return new FollowedRequest(recorder, framework, subject, request, info, measurement);
  });
}

/**
 * Node's own request and response tell more than a `Response` does, and cost less to follow.
 * `@hono/node-server` passes them after the `Request`, and srvx, which serves h3, puts them on it.
 */
function nodeMessagesOf(request: Request, info: unknown): NodeMessages | undefined {
  const node = (request as { runtime?: { node?: { req?: unknown; res?: unknown } } }).runtime?.node;
  const { incoming, outgoing } = (
    node ? { incoming: node.req, outgoing: node.res } : (info ?? {})
  ) as Partial<NodeMessages>;
  return typeof outgoing?.getHeader === 'function' && incoming?.headers !== undefined
    ? { incoming, outgoing }
    : undefined;
}

/** Deno's promise that the response is over. */
function completionOf(info: unknown): PromiseLike<unknown> | undefined {
  if (process.versions.deno === undefined) return undefined;
  const { completed } = (info ?? {}) as { completed?: unknown };
  return isThenable(completed) ? completed : undefined;
}

/**
 * A request of which only the `Request` and the `Response` can be seen. A body that is not followed
 * counts as sent, even if it fails. One that is in memory counts as sent once the server has it.
 */
class FollowedRequest<Subject, Other> implements WebRequest, BodyListener, Progress, Sizes {
  readonly needsResponse = true;
  responseBytes: number | undefined = 0;
  private isHandshake = false;
  private status: number | undefined = undefined;
  private isStream = false;
  private declaredBytes: number | undefined = undefined;
  private signal: AbortSignal | undefined = undefined;
  private readonly onAbort = (): void => this.onOver('client-aborted');

  private readonly boundary: Boundary;
  private readonly completion: PromiseLike<unknown> | undefined;
  private readonly isInMemory: ((response: Response) => boolean) | undefined;

  constructor(
    { boundary, instruments }: Recording<Subject, Response | undefined | Other>,
    private readonly framework: WebFramework<Subject>,
    private readonly subject: Subject,
    private readonly request: Request,
    info: unknown,
    private readonly measurement: Measurement<Subject, Response | undefined | Other>,
  ) {
    this.boundary = boundary;
    this.completion = boundary.run(() => completionOf(info));
    const sparesReading = IS_NODE && instruments.sizes === undefined;
    this.isInMemory = sparesReading
      ? boundary.run(() => framework.watchResponses?.(subject))
      : undefined;
  }

  async respond<Result>(handler: () => Result | Promise<Result>): Promise<Result | Response> {
    const { boundary, framework, subject, request, measurement } = this;
    this.isHandshake =
      boundary.run(() => request.headers.get('upgrade')?.toLowerCase()) === 'websocket';
    if (!this.isHandshake) measurement.activate(this);
    let result: Result;
    try {
      const responding = handler();
      if (!this.isHandshake) boundary.run(() => this.watchClient());
      result = await responding;
    } catch (error) {
      this.status = boundary.run(() => statusOfThrown(error)) ?? 500;
      this.endWithoutBody();
      throw error;
    } finally {
      boundary.run(() => {
        // The same `Request` may be sent again.
        const watched = request as Watched;
        watched[WATCHERS] = watched[WATCHERS]?.filter((watcher) => watcher !== measurement);
      });
    }
    const following = boundary.run(() =>
      this.follow(
        framework.response ? framework.response(subject) : (result as Response | undefined),
      ),
    );
    if (following === undefined) {
      if (this.completion === undefined || this.isHandshake) this.endWithoutBody();
      return result;
    }
    const copy = await following;
    boundary.run(() => framework.setResponse?.(subject, copy));
    return copy;
  }

  /** A `Request` does not tell when its body has arrived, so one that may be an upload is left out. */
  unansweredSince(start: number): number | undefined {
    if (this.status !== undefined) return undefined;
    const { method, headers } = this.request;
    const length = headers.get('content-length');
    const isSmall =
      length === null
        ? !headers.has('content-type') && !headers.has('transfer-encoding')
        : Number(length) <= MAX_SMALL_BODY_BYTES;
    return isSmall || method === 'GET' ? start : undefined;
  }

  onBytes(bytes: number): void {
    this.responseBytes = (this.responseBytes ?? 0) + bytes;
  }

  onOver(given: EndReason): void {
    const { status, isStream, responseBytes = 0, declaredBytes = Infinity } = this;
    // A client that has all it was promised may close before the source of the body has ended.
    const reason =
      given === 'client-aborted' && responseBytes >= declaredBytes ? 'finished' : given;
    this.boundary.run(() => this.signal?.removeEventListener('abort', this.onAbort));
    this.measurement.end({ reason, status, protocolVersion: undefined, isStream, sizes: this });
  }

  /** Until the body has been read, its declared length is only a claim. */
  get requestBytes(): number | undefined {
    const { request } = this;
    const declared = request.headers.get('content-length');
    if (declared !== null && (declared === '0' || request.bodyUsed)) return Number(declared);
    if (request.method === 'GET' || request.method === 'HEAD') return 0;
    // Deno throws on reading the body of a request that is over.
    return IS_NODE && request.body === null ? 0 : undefined;
  }

  private watchClient(): void {
    if (this.completion !== undefined) {
      // Deno's `completed` resolves even if the client has left.
      this.completion.then(() => this.onOver('finished'), this.onAbort);
      return;
    }
    const signal = (this.signal = clientSignalOf(this.request));
    if (signal?.aborted) this.onAbort();
    else signal?.addEventListener('abort', this.onAbort);
  }

  /** Notes the response's head. Returns a response to send in its place, if its body is followed. */
  private follow(response: Response | undefined): Promise<Response> | undefined {
    if (typeof response?.status !== 'number') {
      // Only a handshake may go without a response. Else the server answers for the handler.
      this.status = this.isHandshake ? 101 : 500;
      return undefined;
    }
    this.measurement.response = response;
    const status = (this.status = response.status);
    if (this.isHandshake) return undefined;
    const hasNoBody = status === 204 || status === 304 || this.request.method === 'HEAD';
    if (!hasNoBody) this.responseBytes = undefined;
    if (isLightResponse(response)) return undefined;
    const { headers } = response;
    this.isStream = STREAM_TYPE.test(headers.get('content-type') ?? '');
    if (hasNoBody || this.measurement.isOver || this.isInMemory?.(response)) return undefined;

    const length = headers.get('content-length');
    const declaredBytes = length === null ? undefined : Number(length);
    if (this.completion !== undefined || !isSafeToFollow(response, this.isStream)) {
      this.responseBytes = declaredBytes;
      return undefined;
    }
    this.responseBytes = 0;
    this.declaredBytes = declaredBytes;
    // Once the body is being read it is too late to find that a copy cannot take its place.
    this.framework.setResponse?.(this.subject, response);
    return followBody(response, this);
  }

  private endWithoutBody(): void {
    // Servers disagree on the status that stands for an accepted handshake.
    if (!this.isHandshake || (this.status ?? 101) >= 300) this.onOver('finished');
  }
}

/** Next.js throws to redirect and to refuse, with the status last in a digest. Others throw a `Response`. */
function statusOfThrown(thrown: unknown): number {
  if (thrown instanceof Response) return thrown.status;
  const { digest } = (thrown ?? {}) as { digest?: unknown };
  if (digest === 'NEXT_NOT_FOUND') return 404;
  const status = typeof digest === 'string' ? /^NEXT_.*;(\d{3});?$/s.exec(digest)?.[1] : undefined;
  return Number(status ?? 500);
}
