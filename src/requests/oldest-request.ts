import { performance } from 'node:perf_hooks';
import type { Attributes, Meter, ObservableResult } from '@opentelemetry/api';
import { diagnosticsOf } from '../support/diagnostics';
import { DEFAULT_CARDINALITY_LIMIT } from '../sdk/streams/stream-planner';
import { IS_READ_ONLY } from '../store/snapshot';
import { inBatches, runNow } from '../support/task';
import { runSliced } from '../support/time-slice';
import type { Boundary } from './boundary';

/** Bounds what is held of requests that their server forgets without ending them. */
const MAX_WATCHED = 50_000;

/** Finding a route can take microseconds, so more requests than this are read in slices. */
const BATCH_REQUESTS = 128;

/** A request that has not ended. None of these throws, or calls a hook of the user's. */
export interface OpenRequest {
  readonly method: string;
  /** Its position among the watched requests, or -1. Only `OldestRequests` sets it. */
  watchedAt: number;
  /** On the monotonic clock. `undefined` while it is still arriving, once headers are sent, and once it has ended. */
  unansweredSince(): number | undefined;
  /** `undefined` if it is not known yet. */
  routeSoFar(): string | undefined;
}

interface Oldest {
  readonly attributes: Attributes;
  since: number;
}

const byProvider = new WeakMap<object, OldestRequests>();

/** Shows each route's oldest unanswered request, since one that hangs is never recorded. */
export class OldestRequests {
  /** In no order. A `Set` would add 0.2 µs to each request. */
  private readonly open: OpenRequest[] = [];

  private constructor(
    meter: Meter,
    private readonly boundary: Boundary,
    /** Set under the official SDK, which goes on showing a series that is no longer observed. */
    private readonly everShown: Map<string, Attributes> | undefined,
  ) {
    const callback = (result: ObservableResult): Promise<void> | void => this.observe(result);
    // An application's stand-in for a meter may have only what earlier releases used.
    (meter as Partial<Meter>)
      .createObservableGauge?.('http.server.oldest_request_age', {
        description: 'How long the oldest request has waited for its response to begin.',
        unit: 's',
      })
      .addCallback(Object.assign(callback, { [IS_READ_ONLY]: true }));
  }

  /** One for all of a provider's middleware, whose series could otherwise hide each other. */
  static of(provider: object, meter: Meter, boundary: Boundary): OldestRequests {
    let oldest = byProvider.get(provider);
    if (oldest === undefined) {
      const everShown = diagnosticsOf(provider) ? undefined : new Map<string, Attributes>();
      byProvider.set(provider, (oldest = new OldestRequests(meter, boundary, everShown)));
    }
    return oldest;
  }

  add(request: OpenRequest): void {
    if (this.open.length < MAX_WATCHED) request.watchedAt = this.open.push(request) - 1;
    else
      this.boundary.report(
        `over ${MAX_WATCHED} requests are open; the age of further ones is not watched`,
      );
  }

  delete(request: OpenRequest): void {
    const { watchedAt } = request;
    if (watchedAt < 0) return;
    const last = this.open.pop()!;
    if (last !== request) this.open[(last.watchedAt = watchedAt)] = last;
    request.watchedAt = -1;
  }

  private observe(result: ObservableResult): Promise<void> | void {
    if (this.open.length === 0 && this.everShown === undefined) return;
    const requests = [...this.open];
    const oldest = new Map<string, Oldest>();
    const readRange = (from: number, to: number): void => {
      for (const request of requests.slice(from, to)) {
        const since = request.unansweredSince();
        if (since === undefined) continue;
        const { method } = request;
        const route = request.routeSoFar();
        const key = route === undefined ? method : `${method} ${route}`;
        const known = oldest.get(key);
        if (known === undefined)
          oldest.set(key, { attributes: attributesOf(method, route), since });
        else known.since = Math.min(known.since, since);
      }
    };
    const reading = inBatches(requests.length, readRange, BATCH_REQUESTS);
    if (requests.length > BATCH_REQUESTS)
      return runSliced(reading).then(() => this.report(oldest, result));
    runNow(reading);
    this.report(oldest, result);
  }

  /** The oldest comes last, and so wins where a view or the overflow series joins several. */
  private report(oldest: ReadonlyMap<string, Oldest>, result: ObservableResult): void {
    const { everShown } = this;
    const now = performance.now();
    everShown?.forEach((attributes, key) => oldest.has(key) || result.observe(0, attributes));
    for (const [key, { attributes, since }] of [...oldest].sort(
      ([, a], [, b]) => b.since - a.since,
    )) {
      result.observe(Math.round(now - since) / 1000, attributes);
      if (everShown && everShown.size < DEFAULT_CARDINALITY_LIMIT) everShown.set(key, attributes);
    }
  }
}

function attributesOf(method: string, route: string | undefined): Attributes {
  return { 'http.request.method': method, ...(route !== undefined && { 'http.route': route }) };
}
