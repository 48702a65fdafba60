import { performance } from 'node:perf_hooks';
import type { Attributes, Context } from '@opentelemetry/api';
import type { OwnRequestKind, RequestWatcher } from '../transport/request-watchers';
import type { EndReason } from '../transport/response-over';
import type { Boundary } from './boundary';
import type { RouteSource } from './framework';
import type { Hooks } from './hooks';
import type { MethodSchemeSeries, RequestInstruments } from './instruments';
import type { OldestRequests, OpenRequest } from './oldest-request';
import { requestContext } from './trace';

/** How a request went, on whatever server. */
export interface Outcome {
  readonly reason: EndReason;
  /** Missing if none was sent. */
  readonly status: number | undefined;
  readonly protocolVersion: string | undefined;
  readonly isStream: boolean;
  readonly sizes: Sizes | undefined;
}

/** Each is missing if it cannot be known. */
export interface Sizes {
  readonly requestBytes: number | undefined;
  readonly responseBytes: number | undefined;
}

/** How far a request that has not ended has come. */
export interface Progress {
  /** See `OpenRequest.unansweredSince`. `start` is when its headers arrived. May throw. */
  unansweredSince(start: number): number | undefined;
}

/** What all measurements of one middleware share. */
export interface Recording<Request, Response> {
  readonly provider: object;
  readonly instruments: RequestInstruments;
  readonly hooks: Hooks<Request, Response>;
  readonly boundary: Boundary;
  readonly oldest: OldestRequests;
  readonly countsScrapes: boolean;
}

/** The types of body that go on until the client has had enough. */
const STREAM_TYPES = '(?:text/event-stream|multipart/x-mixed-replace)';
export const STREAM_TYPE = new RegExp(`^\\s*${STREAM_TYPES}`, 'i');
export const STREAM_TYPE_LINE = new RegExp(`\\r\\ncontent-type: *${STREAM_TYPES}`, 'i');

/** One request, from its arrival until it is recorded. No method throws. */
export class Measurement<Request, Response> implements RequestWatcher, OpenRequest {
  /** Recorded, or found to be a request that does not count. */
  isOver = false;
  watchedAt = -1;
  private readonly start = performance.now();
  /** Set while the request counts as active. */
  private progress: Progress | undefined = undefined;
  /** That of the request's span, for exemplars. */
  private context: Context | undefined = undefined;
  private innerRoute: ((status: number | undefined) => string | undefined) | undefined = undefined;
  private innerRouteSoFar: (() => string | undefined) | undefined = undefined;

  constructor(
    private readonly recording: Recording<Request, Response>,
    private readonly series: MethodSchemeSeries,
    private route: RouteSource<Request>,
    private readonly request: Request,
    /** For the `attributes` hook. A web `Response` is set once there is one. */
    public response: Response,
  ) {}

  get provider(): object {
    return this.recording.provider;
  }

  get method(): string {
    return this.series.method;
  }

  /** Counts the request as active until it ends. */
  activate(progress: Progress): void {
    if (!this.countActive(1)) return;
    this.progress = progress;
    this.recording.oldest.add(this);
  }

  unansweredSince(): number | undefined {
    return this.recording.boundary.run(() => this.progress?.unansweredSince(this.start));
  }

  routeSoFar(): string | undefined {
    return this.recording.hooks.routeSoFar(this.route, this.request) ?? this.innerRouteSoFar?.();
  }

  /** A scrape is dropped before it collects, or it would always find itself active. */
  onOwnRequest(kind: OwnRequestKind): void {
    if (kind !== 'scrape' || !this.recording.countsScrapes) this.drop();
  }

  offerRoute(
    find: (status: number | undefined) => string | undefined,
    findSoFar?: () => string | undefined,
  ): void {
    const { innerRoute, innerRouteSoFar } = this;
    this.innerRoute = (status) => innerRoute?.(status) ?? find(status);
    this.innerRouteSoFar = () => innerRouteSoFar?.() ?? findSoFar?.();
  }

  setRoute(template: unknown): void {
    if (typeof template === 'string' && template !== '') this.route = template;
    else
      this.recording.boundary.report(
        'setRoute was ignored: the template must be a non-empty string',
      );
  }

  noteTrace(): void {
    this.recording.boundary.run(() => (this.context = requestContext(this.context)));
  }

  /** Records the request. Only the first call counts. */
  end(outcome: Outcome): void {
    if (this.isOver) return;
    this.drop();
    try {
      this.record(outcome);
    } catch (error) {
      this.recording.boundary.caught(error);
    }
  }

  private record(outcome: Outcome): void {
    const seconds = (performance.now() - this.start) / 1000;
    const { hooks, instruments } = this.recording;
    const { status } = outcome;
    const route = hooks.route(this.route, this.request, status) ?? this.innerRoute?.(status);
    const given = hooks.attributes(this.request, this.response);
    const attributes = this.attributesOf(outcome, route, given);
    instruments.duration.record(seconds, attributes, this.context);
    if (instruments.sizes !== undefined && outcome.sizes !== undefined)
      this.recordSizes(outcome.sizes, attributes);
  }

  private recordSizes(sizes: Sizes, attributes: Attributes): void {
    const { boundary, instruments } = this.recording;
    for (const side of ['request', 'response'] as const) {
      boundary.run(() => {
        const bytes = sizes[`${side}Bytes`];
        if (bytes !== undefined) instruments.sizes![side].record(bytes, attributes, this.context);
      });
    }
  }

  /** Ends the request without recording it. */
  drop(): void {
    if (this.progress !== undefined) {
      this.recording.oldest.delete(this);
      this.countActive(-1);
    }
    this.progress = undefined;
    this.isOver = true;
  }

  private countActive(change: 1 | -1): boolean {
    try {
      this.series.countActive(change);
      return true;
    } catch (error) {
      return this.recording.boundary.caught(error) ?? false;
    }
  }

  private attributesOf(
    { reason, status, protocolVersion, isStream }: Outcome,
    route: string | undefined,
    given: Attributes | undefined,
  ): Attributes {
    const streams = isStream || given?.streaming === true;
    const attributes: Attributes = {
      'http.request.method': this.series.method,
      'url.scheme': this.series.scheme,
    };
    // Set only when present: not every SDK takes `undefined` for absent.
    if (protocolVersion !== undefined) attributes['network.protocol.version'] = protocolVersion;
    if (status !== undefined) attributes['http.response.status_code'] = status;
    // A server's `socket.end()` looks like the client leaving, so it is no error on a stream. So
    // does its `destroy()` without an error, on HTTP/2 or without a socket.
    if (reason === 'server-aborted' || (reason === 'client-aborted' && !streams))
      attributes['error.type'] = 'aborted';
    else if (status !== undefined && status >= 500) attributes['error.type'] = String(status);
    if (route !== undefined) attributes['http.route'] = route;
    if (streams) attributes.streaming = true;
    return given === undefined ? attributes : { ...attributes, ...given };
  }
}
