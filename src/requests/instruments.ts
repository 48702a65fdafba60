import type { Attributes, Histogram, Meter, UpDownCounter } from '@opentelemetry/api';
import { SECONDS_BOUNDS } from '../sdk/aggregation';
import { KEPT_AT_LIMIT, NEVER_EXPIRES } from '../sdk/descriptor';
import type { BoundCounter } from '../sdk/instruments/types';
import type { Diagnostics } from '../support/diagnostics';
import { Environment } from '../support/environment';

const STANDARD_METHODS = [
  'CONNECT',
  'DELETE',
  'GET',
  'HEAD',
  'OPTIONS',
  'PATCH',
  'POST',
  'PUT',
  'QUERY',
  'TRACE',
];
const SIZE_BOUNDS = [0, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];

/** Their values are few, and rates of traffic and errors rest on them. */
const KEPT = {
  [KEPT_AT_LIMIT]: [
    'http.request.method',
    'url.scheme',
    'network.protocol.version',
    'http.response.status_code',
    'error.type',
    'streaming',
  ],
};

/** The methods that are recorded by name: the option's, the environment's or the standard ones. */
export function knownMethodsOf(
  option: readonly string[] | undefined,
  diagnostics: Diagnostics,
): readonly string[] {
  return (
    option ??
    new Environment(diagnostics).list('OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS') ??
    STANDARD_METHODS
  );
}

export type Scheme = 'http' | 'https';

/** The active requests of one method and scheme, which is all that is known as a request arrives. */
export class MethodSchemeSeries {
  private handle: BoundCounter | undefined = undefined;

  constructor(
    private readonly active: UpDownCounter,
    readonly method: string,
    readonly scheme: Scheme,
  ) {}

  countActive(change: 1 | -1): void {
    // Bound at first use, since that makes the series show.
    (this.handle ??= this.bind()).add(change);
  }

  private bind(): BoundCounter {
    const attributes = { 'http.request.method': this.method, 'url.scheme': this.scheme };
    const active: UpDownCounter & { bind?(attributes: Attributes): BoundCounter } = this.active;
    return active.bind?.(attributes) ?? { add: (change) => active.add(Number(change), attributes) };
  }
}

/** The instruments of OpenTelemetry's conventions for HTTP servers. */
export class RequestInstruments {
  readonly duration: Histogram;
  readonly sizes: { readonly request: Histogram; readonly response: Histogram } | undefined;
  private readonly byMethod: ReadonlyMap<string | undefined, Record<Scheme, MethodSchemeSeries>>;
  private readonly otherMethods: Record<Scheme, MethodSchemeSeries>;

  constructor(meter: Meter, knownMethods: readonly string[], withSizes: boolean) {
    this.duration = meter.createHistogram('http.server.request.duration', {
      description: 'Duration of HTTP server requests.',
      unit: 's',
      advice: { explicitBucketBoundaries: SECONDS_BOUNDS },
      ...KEPT,
    });
    const active = meter.createUpDownCounter('http.server.active_requests', {
      description: 'Number of active HTTP server requests.',
      unit: '{request}',
      ...{ ...KEPT, [NEVER_EXPIRES]: true },
    });
    const seriesOf = (method: string): Record<Scheme, MethodSchemeSeries> => ({
      http: new MethodSchemeSeries(active, method, 'http'),
      https: new MethodSchemeSeries(active, method, 'https'),
    });
    this.byMethod = new Map(knownMethods.map((method) => [method, seriesOf(method)]));
    this.otherMethods = seriesOf('_OTHER');
    const size = (side: string): Histogram =>
      meter.createHistogram(`http.server.${side}.body.size`, {
        description: `Size of HTTP server ${side} bodies.`,
        unit: 'By',
        advice: { explicitBucketBoundaries: SIZE_BOUNDS },
        ...KEPT,
      });
    this.sizes = withSizes ? { request: size('request'), response: size('response') } : undefined;
  }

  seriesFor(method: string | undefined, scheme: Scheme): MethodSchemeSeries {
    return (this.byMethod.get(method) ?? this.otherMethods)[scheme];
  }
}
