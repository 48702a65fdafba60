import type { Attributes, Context, Histogram, Meter, UpDownCounter } from '@opentelemetry/api';
import { SECONDS_BOUNDS } from '../../sdk/aggregation';
import { activeContext } from '../../sdk/api-globals';
import { KEPT_AT_LIMIT, NEVER_EXPIRES } from '../../sdk/descriptor';
import type { Boundary } from '../boundary';
import { OTHER, type Server } from './server';
import type { ServerNames } from './server-names';

/** By the name of their diagnostics channel. */
export type Subscribers = Record<string, (message: never) => void>;

interface Call {
  /** An object of this call's own, which also stands for it among the active ones. */
  readonly attributes: Attributes;
  readonly startMillis: number;
  /** The caller's. An answer arrives in the context of whoever opened the connection. */
  readonly context: Context | undefined;
}

/** A dependency's rate of failures rests on these. */
const KEPT = { [KEPT_AT_LIMIT]: ['server.address', 'http.response.status_code', 'error.type'] };

/** Counts calls in and out, each at most once. A call is known by its client's request object. */
export class CallRecorder {
  private readonly duration: Histogram;
  private readonly activeCount: UpDownCounter;
  private readonly methods: ReadonlyMap<string, string>;
  /** Holds `undefined` for a call that is left out. */
  private readonly calls = new WeakMap<object, Call | undefined>();
  /** Nothing here leads to a request, so one that is abandoned can be collected. */
  private readonly active = new Set<Attributes>();
  private readonly abandoned = new FinalizationRegistry<Attributes>((attributes) =>
    this.guard(() => this.release(attributes)),
  );
  private isStopped = false;

  constructor(
    meter: Meter,
    knownMethods: readonly string[],
    private readonly names: ServerNames,
    private readonly boundary: Boundary,
  ) {
    this.methods = new Map(knownMethods.map((method) => [method, method]));
    this.duration = meter.createHistogram('http.client.request.duration', {
      description: 'Duration of HTTP client requests.',
      unit: 's',
      advice: { explicitBucketBoundaries: SECONDS_BOUNDS },
      ...KEPT,
    });
    this.activeCount = meter.createUpDownCounter('http.client.active_requests', {
      description: 'Number of active HTTP requests.',
      unit: '{request}',
      ...{ ...KEPT, [NEVER_EXPIRES]: true },
    });
  }

  /** Every subscriber and listener runs through this, since its throw would be uncaught. */
  guard(step: () => unknown): void {
    this.boundary.run(step, 'measuring an outgoing call failed');
  }

  hasSeen(request: object): boolean {
    return this.calls.has(request);
  }

  /** Returns whether the call is measured. `server` is missing if the address is not a host's. */
  begin(request: object, method: string, server: Server | undefined): boolean {
    this.calls.set(request, undefined);
    const named = this.names.recordedAs(server);
    // The hook may have stopped us.
    if (named === undefined || this.isStopped) return false;
    const attributes: Attributes = {
      'http.request.method': this.methods.get(method) ?? OTHER,
      'server.address': named.address,
    };
    if (named.port !== undefined) attributes['server.port'] = named.port;
    this.activeCount.add(1, attributes);
    this.active.add(attributes);
    this.abandoned.register(request, attributes, attributes);
    const context = activeContext();
    this.calls.set(request, { attributes, context, startMillis: performance.now() });
    return true;
  }

  answer(request: object, status: number): void {
    // An interim response, such as 103, is followed by the real one.
    if (status < 200) return;
    this.end(request, status, () => (status >= 400 ? String(status) : undefined));
  }

  /** `errorType` gives nothing for a cancellation. It reads the caller's error, and may throw. */
  fail(request: object, errorType: () => string | undefined): void {
    this.end(request, undefined, errorType);
  }

  /** Ends a call without recording it. */
  drop(request: object): void {
    const call = this.calls.get(request);
    if (call !== undefined) this.release(call.attributes);
  }

  stop(): void {
    this.isStopped = true;
    for (const attributes of this.active) this.guard(() => this.release(attributes));
  }

  private end(
    request: object,
    status: number | undefined,
    errorType: () => string | undefined,
  ): void {
    const call = this.calls.get(request);
    if (call === undefined || !this.release(call.attributes)) return;
    const seconds = (performance.now() - call.startMillis) / 1000;
    const attributes = Object.assign({}, call.attributes);
    if (status !== undefined) attributes['http.response.status_code'] = status;
    const type = this.boundary.run(errorType, "reading an outgoing call's error failed");
    if (type !== undefined) attributes['error.type'] = type;
    this.duration.record(seconds, attributes, call.context);
  }

  /** Returns whether the call was still active. */
  private release(attributes: Attributes): boolean {
    if (!this.active.delete(attributes)) return false;
    this.abandoned.unregister(attributes);
    this.activeCount.add(-1, attributes);
    return true;
  }
}
