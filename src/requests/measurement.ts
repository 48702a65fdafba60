import { performance } from 'node:perf_hooks';
import type { Attributes, Context } from '@opentelemetry/api';
import type { OwnRequestKind, RequestWatcher } from '../transport/request-watchers';
import type { EndReason } from '../transport/response-over';
import type { Boundary } from './boundary';
import type { RouteSource } from './framework';
import type { Hooks } from './hooks';
import type { MethodSchemeSeries, RequestInstruments } from './instruments';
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

/** What all measurements of one middleware share. */
export interface Recording<Request, Response> {
  readonly provider: object;
  readonly instruments: RequestInstruments;
  readonly hooks: Hooks<Request, Response>;
  readonly boundary: Boundary;
  readonly countsScrapes: boolean;
}

/** The types of body that go on until the client has had enough. */
const STREAM_TYPES = '(?:text/event-stream|multipart/x-mixed-replace)';
export const STREAM_TYPE = new RegExp(`^\\s*${STREAM_TYPES}`, 'i');
export const STREAM_TYPE_LINE = new RegExp(`\\r\\ncontent-type: *${STREAM_TYPES}`, 'i');

/** One request, from its arrival until it is recorded. No method throws. */
export class Measurement<Request, Response> implements RequestWatcher {
  /** Recorded, or found to be a request that does not count. */
  isOver = false;
  private readonly start = performance.now();
  private isActive = false;
  /** That of the request's span, for exemplars. */
  private context: Context | undefined = undefined;
  private innerRoute: ((status: number | undefined) => string | undefined) | undefined = undefined;

  constructor(
    private readonly recording: Recording<Request, Response>,
    private readonly series: MethodSchemeSeries,
    private readonly route: RouteSource<Request>,
    private readonly request: Request,
    /** For the `attributes` hook. A web `Response` is set once there is one. */
    public response: Response,
  ) {}

  get provider(): object {
    return this.recording.provider;
  }

  /** Counts the request as active until it ends. */
  activate(): void {
    this.recording.boundary.run(() => {
      this.series.countActive(1);
      this.isActive = true;
    });
  }

  /** A scrape is dropped before it collects, or it would always find itself active. */
  onOwnRequest(kind: OwnRequestKind): void {
    if (kind !== 'scrape' || !this.recording.countsScrapes) this.drop();
  }

  offerRoute(find: (status: number | undefined) => string | undefined): void {
    const earlier = this.innerRoute;
    this.innerRoute = (status) => earlier?.(status) ?? find(status);
  }

  noteTrace(): void {
    this.recording.boundary.run(() => (this.context = requestContext(this.context)));
  }

  /** Records the request. Only the first call counts. */
  end(outcome: Outcome): void {
    if (this.isOver) return;
    this.drop();
    this.recording.boundary.run(() => this.record(outcome));
  }

  private record(outcome: Outcome): void {
    const seconds = (performance.now() - this.start) / 1000;
    const { hooks, boundary, instruments } = this.recording;
    const { duration, sizes } = instruments;
    const { status } = outcome;
    const { context } = this;
    const route = hooks.route(this.route, this.request, status) ?? this.innerRoute?.(status);
    const given = hooks.attributes(this.request, this.response);
    const attributes = this.attributesOf(outcome, route, given);
    duration.record(seconds, attributes, context);
    if (sizes === undefined || outcome.sizes === undefined) return;
    for (const side of ['request', 'response'] as const) {
      boundary.run(() => {
        const bytes = outcome.sizes![`${side}Bytes`];
        if (bytes !== undefined) sizes[side].record(bytes, attributes, context);
      });
    }
  }

  /** Ends the request without recording it. */
  drop(): void {
    if (this.isActive) this.recording.boundary.run(() => this.series.countActive(-1));
    this.isActive = false;
    this.isOver = true;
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
    if (reason === 'server-aborted' || (reason === 'client-aborted' && !streams))
      attributes['error.type'] = 'aborted';
    else if (status !== undefined && status >= 500) attributes['error.type'] = String(status);
    if (route !== undefined) attributes['http.route'] = route;
    if (streams) attributes.streaming = true;
    return given === undefined ? attributes : { ...attributes, ...given };
  }
}
