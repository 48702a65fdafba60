import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Ending } from '../prometheus/endpoint/response-over';
import { type Watched, WATCHERS } from '../prometheus/endpoint/scrape-signal';
import type { RouteSource } from './framework';
import { type Measurement, type Sizes, STREAM_TYPE } from './measurement';
import type { RequestRecorder } from './request-recorder';
import { type BodyListener, followBody } from './web-body';

/** What `@hono/node-server` hands a web handler beside the `Request`. */
export interface NodeBindings {
  readonly incoming: IncomingMessage;
  readonly outgoing: ServerResponse;
}

/** Node's own request and response tell more than a `Response` does, and cost less to follow. */
export function hasNodeBindings(env: unknown): env is NodeBindings {
  const { incoming, outgoing } = (env ?? {}) as Partial<NodeBindings>;
  return typeof outgoing?.getHeader === 'function' && incoming?.headers !== undefined;
}

/**
 * Runs `respond`, follows its response to the end of the body, and records the request. Gives the
 * response to send in its place. `hookRequest` is what the hooks are given. `isWhole` may know that
 * a body is in memory, which spares reading it.
 */
export async function measureWebRequest<HookRequest, Other>(
  recorder: RequestRecorder<HookRequest, Response | undefined | Other>,
  request: Request,
  route: RouteSource<HookRequest>,
  hookRequest: HookRequest,
  respond: () => Response | undefined | Promise<Response | undefined>,
  isWhole?: (response: Response | undefined) => boolean,
): Promise<Response | undefined> {
  const scheme = request.url.startsWith('https:') ? 'https' : 'http';
  const arrival = recorder.instruments.arrival(request.method, scheme);
  const measurement = recorder.begin(request, arrival, route, hookRequest, undefined);
  if (measurement === undefined) return respond();

  const exchange = new WebExchange(request, measurement);
  try {
    const responding = respond();
    exchange.watchClient();
    const response = await responding;
    const readsBody = recorder.instruments.sizes !== undefined || !isWhole?.(response);
    return await exchange.follow(response, readsBody);
  } catch (error) {
    exchange.answer(statusOfThrown(error));
    throw error;
  } finally {
    // The same `Request` may be sent again.
    const watched = request as Watched;
    watched[WATCHERS] = watched[WATCHERS]?.filter((watcher) => watcher !== measurement);
  }
}

class WebExchange<HookRequest, Other> implements BodyListener, Sizes {
  responseBytes = 0;
  private readonly isHandshake: boolean;
  private status: number | undefined = undefined;
  private isStream = false;
  private promisedBytes = Infinity;
  private readonly onAbort = (): void => this.onOver('left');

  constructor(
    private readonly request: Request,
    private readonly measurement: Measurement<HookRequest, Response | undefined | Other>,
  ) {
    this.isHandshake = request.headers.get('upgrade')?.toLowerCase() === 'websocket';
    if (!this.isHandshake) measurement.activate();
  }

  watchClient(): void {
    if (this.isHandshake) return;
    if (this.request.signal.aborted) this.onAbort();
    else this.request.signal.addEventListener('abort', this.onAbort);
  }

  follow(
    response: Response | undefined,
    readsBody: boolean,
  ): Response | undefined | Promise<Response> {
    if (typeof response?.status !== 'number') {
      // Only a handshake may go without a response. Else the server answers for the handler.
      this.answer(this.isHandshake ? 101 : 500);
      return response;
    }
    this.measurement.response = response;
    this.status = response.status;
    this.isStream = STREAM_TYPE.test(response.headers.get('content-type') ?? '');
    const sendsBody = !this.isHandshake && this.request.method !== 'HEAD';
    if (sendsBody && readsBody && !this.measurement.isOver && response.body?.locked === false) {
      this.promisedBytes = Number(response.headers.get('content-length') ?? Infinity);
      return followBody(response, this);
    }
    this.answer(response.status);
    return response;
  }

  /** Ends a request whose response has no body to follow. */
  answer(status: number): void {
    this.status = status;
    // Servers disagree on the status that stands for an accepted handshake.
    if (!this.isHandshake || status >= 300) this.onOver('sent');
  }

  onBytes(bytes: number): void {
    this.responseBytes += bytes;
  }

  onOver(given: Ending): void {
    const { status, isStream } = this;
    // A client that has all it was promised may close before the source of the body has ended.
    const ending = given === 'left' && this.responseBytes >= this.promisedBytes ? 'sent' : given;
    this.request.signal.removeEventListener('abort', this.onAbort);
    this.measurement.end({ ending, status, protocolVersion: undefined, isStream, sizes: this });
  }

  /** Until the body has been read, its declared length is only a claim. */
  get requestBytes(): number | undefined {
    const { request } = this;
    const declared = request.headers.get('content-length');
    if (request.body === null || declared === '0') return 0;
    return declared !== null && request.bodyUsed ? Number(declared) : undefined;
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
