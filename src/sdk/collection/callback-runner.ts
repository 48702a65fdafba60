import type { Attributes } from '../../data/attributes';
import { fold } from '../../store/fold';
import { type Extent, extentOf, type SeriesTable } from '../../store/series-table';
import type { Task } from '../../support/task';
import type { Deadline } from '../../support/deadline';
import type { Diagnostics } from '../../support/diagnostics';
import { CircuitBreaker } from '../../support/circuit-breaker';
import type { InstrumentDescriptor } from '../descriptor';
import type { CallbackRegistry, Registration } from '../instruments/callback-registry';
import { SdkObservable } from '../instruments/observable-instrument';
import type { Observed } from '../streams/observable-stream';
import { isThenable } from '../../support/thenable';

type Callback = Registration<SdkObservable>;
type Observations = Map<SdkObservable, SeriesTable>;

interface CallbackState {
  readonly breaker: CircuitBreaker;
  /** How much the callback observed last time, which is the best guess for this time. */
  readonly extents: Map<SdkObservable, Extent>;
}

/** The callbacks of one collection. */
export class CallbackRound {
  readonly errors: unknown[] = [];
  /** Calls that are still running. None of them rejects. */
  readonly pending: Promise<void>[] = [];
  readonly failed = new Set<Callback>();
  readonly callbacksOf = new Map<InstrumentDescriptor, [SdkObservable, Callback][]>();

  constructor(readonly isPeek: boolean) {}
}

/** Runs a provider's callbacks for one reader, each isolated from the others. */
export class CallbackRunner {
  private readonly states = new WeakMap<Callback, CallbackState>();
  /**
   * Each callback's newest result. Overlapping rounds all read this, so that a slow round cannot
   * deliver older totals after a quick one, which would look like a reset.
   */
  private readonly newest = new Map<Callback, Observations>();
  private openRounds = 0;

  constructor(
    private readonly registry: CallbackRegistry<SdkObservable>,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** Starts the callbacks of the wanted instruments. The round must be given to `close`. */
  *open(
    isWanted: (instrument: InstrumentDescriptor) => boolean,
    deadline: Deadline,
    isPeek: boolean,
  ): Task<CallbackRound> {
    this.openRounds++;
    const round = new CallbackRound(isPeek);
    for (const callback of [...this.registry.all]) {
      const instruments = [...callback.instruments].filter(({ descriptor }) =>
        isWanted(descriptor),
      );
      if (instruments.length === 0) continue;
      for (const instrument of instruments) {
        const list = round.callbacksOf.get(instrument.descriptor) ?? [];
        list.push([instrument, callback]);
        round.callbacksOf.set(instrument.descriptor, list);
      }
      this.start(callback, round, deadline);
      yield;
    }
    return round;
  }

  /** What the round's callbacks observed for an instrument. The last observation of a set wins. */
  *observed(round: CallbackRound, descriptor: InstrumentDescriptor): Task<Observed> {
    const callbacks = round.callbacksOf.get(descriptor) ?? [];
    const succeeded = callbacks.filter(([, callback]) => !round.failed.has(callback));
    const tables = succeeded.flatMap(
      ([instrument, callback]) => this.newest.get(callback)?.get(instrument) ?? [],
    );
    const isComplete = succeeded.length === callbacks.length;
    if (tables.length <= 1) return { series: tables[0]?.view(), isComplete };
    const all = SdkObservable.newObservations();
    for (const table of tables) yield* fold(table.view(), all);
    return { series: all.view(), isComplete };
  }

  close(): void {
    if (--this.openRounds === 0) this.newest.clear();
  }

  private stateOf(callback: Callback): CallbackState {
    let state = this.states.get(callback);
    if (state === undefined)
      this.states.set(
        callback,
        (state = { breaker: new CircuitBreaker(callback.subject), extents: new Map() }),
      );
    return state;
  }

  private start(callback: Callback, round: CallbackRound, deadline: Deadline): void {
    const { breaker, extents } = this.stateOf(callback);
    const observations: Observations = new Map();
    const tell = round.isPeek ? 'notice' : 'report';
    let isOpen = true;
    const succeed = (): void => {
      isOpen = false;
      this.newest.set(callback, observations);
      for (const [instrument, table] of observations)
        extents.set(instrument, extentOf(table.index));
    };
    const fail = (error: unknown): void => {
      isOpen = false;
      observations.clear();
      round.failed.add(callback);
      round.errors.push(error);
      this.diagnostics[tell]('callback', `${callback.subject} failed`, error);
    };
    const observe = (instrument: SdkObservable, value: unknown, attributes?: Attributes): void => {
      if (!isOpen) return;
      if (!callback.instruments.has(instrument)) {
        this.diagnostics[tell](
          'measurement',
          `${callback.subject} observed an instrument that it was not added with`,
        );
        return;
      }
      let table = observations.get(instrument);
      if (table === undefined) {
        observations.set(instrument, (table = SdkObservable.newObservations()));
        table.reserve(extents.get(instrument) ?? { rows: 1, members: 0 });
      }
      instrument.observe(table, value, attributes);
    };
    const [only] = callback.instruments;
    const result = { observe: callback.isBatch ? observe : observe.bind(undefined, only!) };
    try {
      const outcome = breaker.run(() => callback.callback.call(undefined, result), deadline);
      if (isThenable(outcome)) round.pending.push(Promise.resolve(outcome).then(succeed, fail));
      else succeed();
    } catch (error) {
      fail(error);
    }
  }
}
