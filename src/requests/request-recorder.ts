import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import { collectionChecks } from '../sdk/collection/collection-checks';
import { Diagnostics, diagnosticsOf } from '../support/diagnostics';
import { checkOptions, required, withMethods } from '../support/options';
import { type RequestWatcher, type Watched, WATCHERS } from '../transport/request-watchers';
import { VERSION } from '../version';
import { Boundary, ROUTE_FAILED } from './boundary';
import { noticeDoubleCounting } from './double-counting';
import type { Framework, RouteSource } from './framework';
import { Hooks } from './hooks';
import { knownMethodsOf, type MethodSchemeSeries, RequestInstruments } from './instruments';
import { Measurement, type Recording } from './measurement';
import { OldestRequests } from './oldest-request';
import { REQUEST_RULES, type RequestOptions } from './options';
import { isTracing } from './trace';

/** Routes that are often put first on purpose, to leave them out, and catch-alls, which pass requests on. */
const MEANT_TO_BE_FIRST = /health|ready|readiness|live|ping|status|metrics|favicon|\*/i;

/**
 * One middleware's options and instruments. `measureNodeRequest` and `measureWebRequest` feed it.
 * `Request` and `Response` are what the hooks are given.
 */
export class RequestRecorder<Request, Response> implements Recording<Request, Response> {
  readonly instruments: RequestInstruments;
  readonly hooks: Hooks<Request, Response>;
  readonly boundary: Boundary;
  readonly oldest: OldestRequests;
  readonly countsScrapes: boolean;
  private readonly diagnostics: Diagnostics;
  private hasCheckedOrder = false;

  /** `scopeName` names the meter. Throws a TypeError that names any invalid option. */
  constructor(
    scopeName: string,
    readonly provider: ApiMeterProvider,
    options: RequestOptions<Request, Response>,
  ) {
    checkOptions(
      'httpMetrics',
      { provider },
      { provider: required(withMethods('a MeterProvider', 'getMeter')) },
    );
    checkOptions('httpMetrics', options, REQUEST_RULES);
    const diagnostics = (this.diagnostics = diagnosticsOf(provider) ?? new Diagnostics());
    collectionChecks.add(noticeDoubleCounting);
    this.boundary = new Boundary(diagnostics);
    this.hooks = new Hooks({ ...options }, this.boundary);
    this.countsScrapes = options.countScrapes === true;
    const meter = provider.getMeter(scopeName, VERSION);
    this.instruments = new RequestInstruments(
      meter,
      knownMethodsOf(options.knownMethods, diagnostics),
      options.bodySizes === true,
    );
    this.oldest = OldestRequests.of(provider, meter, this.boundary);
  }

  /**
   * Returns nothing for a request that is skipped, or that is measured for this provider already.
   * `message` is the server's own request, which all middleware and handlers have in common.
   */
  begin(
    message: object,
    series: MethodSchemeSeries,
    framework: Framework<Request, Response>,
    request: Request,
    response: Response,
  ): Measurement<Request, Response> | undefined {
    const watchers = (message as Watched)[WATCHERS];
    const earlier = watchers === undefined ? undefined : watcherFor(this.provider, watchers);
    if (earlier === undefined && this.hooks.skips(request, response)) return undefined;
    let route: RouteSource<Request>;
    try {
      route = framework.route(request, response, this.boundary);
    } catch (error) {
      this.boundary.caught(error, ROUTE_FAILED);
    }
    if (earlier !== undefined) return this.offerRoute(earlier, route, request);
    const measurement = new Measurement(this, series, route, request, response);
    try {
      (message as Watched)[WATCHERS] = watchers?.concat(measurement) ?? [measurement];
    } catch (error) {
      this.boundary.caught(error);
    }
    if (isTracing()) measurement.noteTrace();
    if (!this.hasCheckedOrder) this.checkOrder(framework, request);
    return measurement;
  }

  private offerRoute(to: RequestWatcher, route: RouteSource<Request>, request: Request): undefined {
    to.offerRoute(
      (status) => this.hooks.route(route, request, status),
      () => this.hooks.routeSoFar(route, request),
    );
    return undefined;
  }

  private checkOrder(framework: Framework<Request, Response>, request: Request): void {
    this.hasCheckedOrder = true;
    const paths = this.boundary.run(() => framework.earlierRoutes?.(request));
    const missed = paths?.find((path) => !MEANT_TO_BE_FIRST.test(path));
    if (missed === undefined) return;
    this.diagnostics.notice(
      'configuration',
      `httpMetrics: the middleware is mounted after routes such as ${JSON.stringify(missed)}, so their requests are not measured; mount it first, and use skip to leave requests out`,
    );
  }
}

function watcherFor(
  provider: object,
  watchers: readonly RequestWatcher[],
): RequestWatcher | undefined {
  return watchers.find((watcher) => watcher.provider === provider);
}
