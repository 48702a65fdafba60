import type { Attributes } from '../../data/attributes';
import type { TableSize } from '../../store/series-table';
import { CircuitBreaker } from '../../support/circuit-breaker';
import type { Deadline } from '../../support/deadline';
import type { Diagnostics } from '../../support/diagnostics';
import { isThenable } from '../../support/promises';
import type { Task } from '../../support/task';
import type { InstrumentDescriptor } from '../descriptor';
import type { CallbackRegistry, Registration } from '../instruments/callback-registry';
import type { SdkObservable } from '../instruments/observable-instrument';
import { Observations } from '../instruments/observations';
import type { Calls, ObservableStream } from '../streams/observable-stream';
import type { Observed } from '../streams/observed-parts';

type Callback = Registration<SdkObservable>;
type Results = Map<SdkObservable, Observations>;

const NO_CALL: Observed = { callback: undefined, series: undefined, hasFailed: false };

interface CallbackState {
  readonly breaker: CircuitBreaker;
  /** How much the callback observed last time, which is the best guess for this time. */
  readonly sizes: Map<SdkObservable, TableSize>;
}

/** The callbacks of one collection. */
export class CallbackRun {
  readonly errors: unknown[] = [];
  /** Calls that are still running. None of them rejects. */
  readonly pending: Promise<void>[] = [];
  readonly failed = new Set<Callback>();
  readonly callbacksOf = new Map<InstrumentDescriptor, [SdkObservable, Callback][]>();

  /** With `isReadOnly`, only callbacks that are marked `IS_READ_ONLY` run. */
  constructor(
    readonly isPeek: boolean,
    readonly isReadOnly = false,
  ) {}
}

/** Runs a provider's callbacks for one reader, each isolated from the others. */
export class CallbackRunner {
  private readonly states = new WeakMap<Callback, CallbackState>();
  /**
   * Each callback's newest result. Overlapping collections all read this, so that a slow one cannot
   * deliver older totals after a quick one, which would look like a reset.
   */
  private readonly newest = new Map<Callback, Results>();
  private openRuns = 0;

  constructor(
    private readonly registry: CallbackRegistry<SdkObservable>,
    private readonly diagnostics: Diagnostics,
    /** A stream of each instrument that the reader wants. */
    private readonly streams: ReadonlyMap<InstrumentDescriptor, ObservableStream>,
  ) {}

  /** Starts the callbacks of the wanted instruments. Call `close` once the results are read. */
  *open(run: CallbackRun, deadline: Deadline): Task<CallbackRun> {
    this.openRuns++;
    for (const callback of [...(run.isReadOnly ? this.registry.readOnly : this.registry.all)]) {
      let isWanted = false;
      for (const instrument of callback.instruments) {
        const { descriptor } = instrument;
        if (!this.streams.has(descriptor)) continue;
        isWanted = true;
        const list = run.callbacksOf.get(descriptor);
        if (list === undefined) run.callbacksOf.set(descriptor, [[instrument, callback]]);
        else list.push([instrument, callback]);
      }
      if (!isWanted) continue;
      this.start(callback, run, deadline);
      yield;
    }
    return run;
  }

  /** `observed` for a stream with at most one callback. Otherwise returns `undefined`. */
  observedAtOnce(run: CallbackRun, { instruments }: ObservableStream): Observed | undefined {
    const callbacks = run.callbacksOf.get(instruments[0]!) ?? [];
    if (instruments.length > 1 || callbacks.length > 1) return undefined;
    return callbacks.length === 0 ? NO_CALL : this.callOf(run, callbacks[0]!);
  }

  /** What the callbacks observed for a stream. */
  *observed(run: CallbackRun, { instruments }: ObservableStream): Task<Calls> {
    const calls: Observed[][] = [];
    for (const descriptor of instruments) {
      calls.push((run.callbacksOf.get(descriptor) ?? []).map((one) => this.callOf(run, one)));
      yield;
    }
    return calls;
  }

  close(): void {
    if (--this.openRuns === 0) this.newest.clear();
  }

  private callOf(run: CallbackRun, added: [SdkObservable, Callback]): Observed {
    const callback = added[1];
    const hasFailed = run.failed.has(callback);
    const series = hasFailed ? undefined : this.newest.get(callback)?.get(added[0])?.view();
    return { callback, series, hasFailed };
  }

  private stateOf(callback: Callback): CallbackState {
    let state = this.states.get(callback);
    if (state === undefined)
      this.states.set(
        callback,
        (state = { breaker: new CircuitBreaker(callback.subject), sizes: new Map() }),
      );
    return state;
  }

  private start(callback: Callback, run: CallbackRun, deadline: Deadline): void {
    const { breaker, sizes } = this.stateOf(callback);
    const results: Results = new Map();
    const level = run.isPeek ? 'notice' : 'report';
    let isOpen = true;
    const succeed = (returned: unknown): void => {
      isOpen = false;
      this.newest.set(callback, results);
      results.forEach((observations, instrument) => sizes.set(instrument, observations.size));
      if (typeof returned === 'number' && callback.callback.length === 0 && results.size === 0) {
        const problem = `${callback.subject} returned a number, which is ignored; pass it to result.observe`;
        this.diagnostics.notice('callback', problem);
      }
    };
    const fail = (error: unknown): void => {
      isOpen = false;
      results.clear();
      run.failed.add(callback);
      run.errors.push(error);
      this.diagnostics[level]('callback', `${callback.subject} failed`, error);
    };
    const observe = (instrument: SdkObservable, value: unknown, attributes?: Attributes): void => {
      if (!isOpen) return;
      if (!callback.instruments.has(instrument)) {
        this.diagnostics[level](
          'measurement',
          `${callback.subject} observed an instrument that it was not added with`,
        );
        return;
      }
      let observations = results.get(instrument);
      if (observations === undefined) {
        const stream = this.streams.get(instrument.descriptor);
        if (stream === undefined) return;
        observations = new Observations(stream.expected, sizes.get(instrument), instrument.budget);
        results.set(instrument, observations);
      }
      instrument.observe(observations, value, attributes);
    };
    const [only] = callback.instruments;
    const result = { observe: callback.isBatch ? observe : observe.bind(undefined, only!) };
    try {
      const outcome = breaker.run(() => callback.callback.call(undefined, result), deadline);
      if (isThenable(outcome)) run.pending.push(Promise.resolve(outcome).then(succeed, fail));
      else succeed(outcome);
    } catch (error) {
      fail(error);
    }
  }
}
