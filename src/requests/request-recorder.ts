import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import { collectionChecks } from '../sdk/collection/collection-checks';
import { diagnosticsOf } from '../sdk/meter-provider';
import { Diagnostics } from '../support/diagnostics';
import { checkOptions, required, withMethods } from '../support/options';
import { type Watched, WATCHERS } from '../transport/request-watchers';
import { VERSION } from '../version';
import { Boundary, ROUTE_FAILED } from './boundary';
import { noticeDoubleCounting } from './double-counting';
import type { Framework } from './framework';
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
    const { boundary } = this;
    const watchers = (message as Watched)[WATCHERS];
    const earlier = watchers?.find(({ provider }) => provider === this.provider);
    if (earlier === undefined && this.hooks.skips(request, response)) return undefined;
    const route = boundary.run(() => framework.route(request, response, boundary), ROUTE_FAILED);
    if (earlier !== undefined) {
      earlier.offerRoute(
        (status) => this.hooks.route(route, request, status),
        () => this.hooks.routeSoFar(route, request),
      );
      return undefined;
    }
    const measurement = new Measurement(this, series, route, request, response);
    const all = watchers === undefined ? [measurement] : [...watchers, measurement];
    boundary.run(() => ((message as Watched)[WATCHERS] = all));
    if (isTracing()) measurement.noteTrace();
    if (!this.hasCheckedOrder) boundary.run(() => this.checkOrder(framework, request));
    return measurement;
  }

  private checkOrder(framework: Framework<Request, Response>, request: Request): void {
    this.hasCheckedOrder = true;
    const missed = framework.earlierRoutes?.(request).find((path) => !MEANT_TO_BE_FIRST.test(path));
    if (missed === undefined) return;
    this.diagnostics.notice(
      'configuration',
      `httpMetrics: the middleware is mounted after routes such as ${JSON.stringify(missed)}, so their requests are not measured; mount it first, and use skip to leave requests out`,
    );
  }
}
