import type { IncomingMessage, ServerResponse } from 'node:http';
import { performance } from 'node:perf_hooks';
import type {
  Attributes as ApiAttributes,
  Histogram,
  MeterProvider as ApiMeterProvider,
  UpDownCounter,
} from '@opentelemetry/api';
import { SECONDS_BOUNDS } from '../sdk/aggregation';
import { NEVER_EXPIRES } from '../sdk/descriptor';
import { MeterProvider } from '../sdk/meter-provider';
import { Diagnostics } from '../support/diagnostics';
import { Environment } from '../support/environment';
import { onResponseOver } from '../prometheus/endpoint/response-over';
import { ON_OWN_REQUEST, type OwnRequestAware } from '../prometheus/endpoint/scrape-signal';
import { VERSION } from '../version';
import { BodySizes } from './body-sizes';
import type { Framework, RouteFinder } from './framework';
import { REQUEST_RULES, type RequestOptions } from './options';
import { checkOptions, required, withMethods } from '../support/options';
import { isThenable } from '../support/thenable';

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
const PROTOCOL_VERSIONS: Readonly<Record<string, string>> = {
  '1.0': '1.0',
  '1.1': '1.1',
  '2.0': '2',
};
const SIZE_BOUNDS = [0, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];

/** Follows each request to its end and records it. */
export class RequestRecorder<Request extends IncomingMessage> {
  private readonly options: RequestOptions<Request, ServerResponse>;
  private readonly diagnostics: Diagnostics;
  private readonly knownMethods: ReadonlySet<string | undefined>;
  private readonly duration: Histogram;
  private readonly active: UpDownCounter;
  private readonly sizes: { request: Histogram; response: Histogram } | undefined;

  /** Throws a TypeError that names any invalid option. */
  constructor(
    private readonly framework: Framework<Request>,
    provider: ApiMeterProvider,
    options: RequestOptions<Request, ServerResponse>,
  ) {
    checkOptions(
      'httpMetrics',
      { provider },
      { provider: required(withMethods('a MeterProvider', 'getMeter')) },
    );
    checkOptions('httpMetrics', options, REQUEST_RULES);
    this.options = { ...options };
    this.diagnostics = provider instanceof MeterProvider ? provider.diagnostics : new Diagnostics();
    const environment = new Environment(this.diagnostics);
    this.knownMethods = new Set(
      options.knownMethods ??
        environment.list('OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS') ??
        STANDARD_METHODS,
    );

    const meter = provider.getMeter(framework.scopeName, VERSION);
    this.duration = meter.createHistogram('http.server.request.duration', {
      description: 'Duration of HTTP server requests.',
      unit: 's',
      advice: { explicitBucketBoundaries: SECONDS_BOUNDS },
    });
    this.active = meter.createUpDownCounter('http.server.active_requests', {
      description: 'Number of active HTTP server requests.',
      unit: '{request}',
      ...{ [NEVER_EXPIRES]: true },
    });
    const size = (side: string): Histogram =>
      meter.createHistogram(`http.server.${side}.body.size`, {
        description: `Size of HTTP server ${side} bodies.`,
        unit: 'By',
        advice: { explicitBucketBoundaries: SIZE_BOUNDS },
      });
    this.sizes = options.bodySizes
      ? { request: size('request'), response: size('response') }
      : undefined;
  }

  begin(request: Request & OwnRequestAware, response: ServerResponse): void {
    if (this.options.skip !== undefined && this.ask('skip', request, response)) return;
    const start = performance.now();
    const tracker = this.framework.follow(request);
    const method = this.knownMethods.has(request.method) ? request.method : '_OTHER';
    const activeAttributes = {
      'http.request.method': method,
      'url.scheme': this.schemeOf(request),
    };
    const sizes = this.sizes && new BodySizes(request, response);

    let isActive = true;
    const leave = (): boolean => {
      if (!isActive) return false;
      isActive = false;
      this.active.add(-1, activeAttributes);
      return true;
    };
    this.active.add(1, activeAttributes);
    // A scrape leaves before it collects, or it would always find itself active.
    const earlier = request[ON_OWN_REQUEST];
    request[ON_OWN_REQUEST] = (kind) => {
      if (kind !== 'scrape' || !this.options.countScrapes) leave();
      earlier?.(kind);
    };

    onResponseOver(request, response, () => {
      if (!leave()) return;
      const seconds = (performance.now() - start) / 1000;
      const attributes = this.finalAttributes(request, response, activeAttributes, tracker);
      this.duration.record(seconds, attributes);
      if (sizes === undefined) return;
      this.sizes!.request.record(sizes.requestBytes, attributes);
      this.sizes!.response.record(sizes.responseBytes, attributes);
    });
  }

  private finalAttributes(
    request: Request,
    response: ServerResponse,
    active: ApiAttributes,
    tracker: RouteFinder,
  ): ApiAttributes {
    // Node also calls a response finished when its last write has failed.
    const isWhole = response.writableFinished && !request.socket.errored;
    const status = isWhole || response.headersSent ? response.statusCode : undefined;
    const attributes: ApiAttributes = {
      'http.request.method': active['http.request.method'],
      'url.scheme': active['url.scheme'],
      'network.protocol.version': PROTOCOL_VERSIONS[request.httpVersion],
    };
    // Set only when present: not every SDK takes `undefined` for absent.
    if (status !== undefined) attributes['http.response.status_code'] = status;
    if (!isWhole) attributes['error.type'] = 'aborted';
    else if (status! >= 500) attributes['error.type'] = String(status);
    try {
      const route = tracker.template();
      if (route !== undefined) attributes['http.route'] = route;
      if (this.options.attributes !== undefined)
        return { ...attributes, ...(this.ask('attributes', request, response) as ApiAttributes) };
    } catch (error) {
      this.diagnostics.report(
        'attributes',
        "httpMetrics: reading a request's attributes threw",
        error,
      );
    }
    return attributes;
  }

  private ask(hook: 'skip' | 'attributes', request: Request, response: ServerResponse): unknown {
    try {
      const answer: unknown = this.options[hook]!(request, response);
      if (!isThenable(answer)) return answer;
      answer.then(undefined, () => undefined);
      this.diagnostics.report(
        'callback',
        `httpMetrics: the ${hook} hook was ignored because it gave a promise`,
      );
    } catch (error) {
      this.diagnostics.report('callback', `httpMetrics: the ${hook} hook threw`, error);
    }
    return undefined;
  }

  private schemeOf(request: Request): 'http' | 'https' {
    if (request.headers['x-forwarded-proto'] !== undefined) {
      const forwarded = this.framework.forwardedScheme(request)?.toLowerCase();
      if (forwarded === 'http' || forwarded === 'https') return forwarded;
    }
    return (request.socket as { encrypted?: boolean }).encrypted ? 'https' : 'http';
  }
}
