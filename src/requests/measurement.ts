import { performance } from 'node:perf_hooks';
import type { Attributes, Context } from '@opentelemetry/api';
import type { OwnRequestKind, RequestWatcher } from '../transport/request-watchers';
import type { Ending } from '../transport/response-over';
import type { Boundary } from './boundary';
import type { RouteSource } from './framework';
import type { Hooks } from './hooks';
import type { Arrival, RequestInstruments } from './instruments';
import { requestContext } from './trace';

/** How a request went, on whatever server. */
export interface Outcome {
  readonly ending: Ending;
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
export const STREAM_TYPE = /^\s*(?:text\/event-stream|multipart\/x-mixed-replace)/i;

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
    private readonly arrival: Arrival,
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
      this.arrival.countActive(1);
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
    const usual =
      given === undefined && sizes === undefined && isPlain(outcome)
        ? this.arrival.usual
        : undefined;
    const series = usual?.find(route, status!);
    if (series !== undefined) return series.record(seconds, context);

    const attributes = this.attributesOf(outcome, route, given);
    duration.record(seconds, attributes, context);
    usual?.keep(route, status!, attributes);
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
    if (this.isActive) this.recording.boundary.run(() => this.arrival.countActive(-1));
    this.isActive = false;
    this.isOver = true;
  }

  private attributesOf(
    { ending, status, protocolVersion, isStream }: Outcome,
    route: string | undefined,
    given: Attributes | undefined,
  ): Attributes {
    const streams = isStream || given?.streaming === true;
    const attributes: Attributes = {
      'http.request.method': this.arrival.method,
      'url.scheme': this.arrival.scheme,
    };
    // Set only when present: not every SDK takes `undefined` for absent.
    if (protocolVersion !== undefined) attributes['network.protocol.version'] = protocolVersion;
    if (status !== undefined) attributes['http.response.status_code'] = status;
    if (ending === 'cut' || (ending === 'left' && !streams)) attributes['error.type'] = 'aborted';
    else if (status !== undefined && status >= 500) attributes['error.type'] = String(status);
    if (route !== undefined) attributes['http.route'] = route;
    if (streams) attributes.streaming = true;
    return given === undefined ? attributes : { ...attributes, ...given };
  }
}

function isPlain({ ending, status, protocolVersion, isStream }: Outcome): boolean {
  return ending === 'sent' && status !== undefined && protocolVersion === '1.1' && !isStream;
}
