import type { Context, MetricOptions } from '@opentelemetry/api';
import type { Attributes } from '../../data/attributes';

/**
 * The attributes parameter and what follows it. Optional unless `A` has a required key. Leaving it
 * out is the commonest way to miss a key.
 */
export type WithAttributes<A, Rest extends unknown[] = []> =
  Partial<A> extends A ? [attributes?: A, ...rest: Rest] : [attributes: A, ...rest: Rest];

/** Options of any instrument. */
export interface InstrumentOptions extends MetricOptions {
  /** Defaults that a view can override. */
  advice?: {
    /** A histogram's bucket bounds, ascending. */
    explicitBucketBoundaries?: number[];
    /** The attribute keys to keep. */
    attributes?: string[];
  };
}

/** Options of an observable instrument. */
export interface ObservableOptions<A extends object = Attributes> extends InstrumentOptions {
  /** Added as if by `addCallback`. */
  callback?: ObservableCallback<A>;
}

/** A counter tied to one attribute set. */
export interface BoundCounter {
  /** Adds to the series without looking it up. */
  add(value: number | bigint, context?: Context): void;
}

/** A histogram or gauge tied to one attribute set. */
export interface BoundRecorder {
  /** Records in the series without looking it up. */
  record(value: number | bigint, context?: Context): void;
}

/** What all synchronous instruments have. None of their methods throws. */
export interface SyncInstrument<A extends object, Bound> {
  /** False when nothing would keep a measurement, so that the work of making it can be skipped. */
  readonly enabled: boolean;
  /**
   * A handle to one series, which starts at zero. A gauge's appears with its first value. A handle
   * saves no time past a limit, or under an attributes processor of your own.
   */
  bind(...args: WithAttributes<A>): Bound;
  /** Removes the series that these attributes count in. A later measurement starts it afresh. */
  remove(...args: WithAttributes<A>): void;
  /**
   * Removes every series. In a cluster the cleared totals may still count, so do not set a counter
   * with `clear` and `add`.
   */
  clear(): void;
}

/** A total that only grows. */
export interface Counter<A extends object = Attributes> extends SyncInstrument<A, BoundCounter> {
  /** Negative and non-finite values are dropped and reported. */
  add(value: number | bigint, ...args: WithAttributes<A, [context?: Context]>): void;
}

/** A total that grows and shrinks. */
export interface UpDownCounter<A extends object = Attributes> extends SyncInstrument<
  A,
  BoundCounter
> {
  /** Non-finite values are dropped and reported. */
  add(value: number | bigint, ...args: WithAttributes<A, [context?: Context]>): void;
}

/** A value that is set. */
export interface Gauge<A extends object = Attributes> extends SyncInstrument<A, BoundRecorder> {
  /**
   * Any number is kept, NaN and the infinities too. Recording is slower with an empty attribute, or
   * with a value in another type than it first had.
   */
  record(value: number | bigint, ...args: WithAttributes<A, [context?: Context]>): void;
}

/** A gauge tied to one attribute set. */
export interface BoundGauge extends BoundCounter, BoundRecorder {}

/** A {@link Gauge} that can also be stepped up and down, as every meter's is. */
export interface AdjustableGauge<A extends object = Attributes> extends Gauge<A> {
  /** Adds to the current value, or to zero if there is none. Non-finite steps are dropped and reported. */
  add(value: number | bigint, ...args: WithAttributes<A, [context?: Context]>): void;
  /** A handle to one series, which appears with its first value. */
  bind(...args: WithAttributes<A>): BoundGauge;
}

/** A distribution of values. */
export interface HistogramInstrument<A extends object = Attributes> extends SyncInstrument<
  A,
  BoundRecorder
> {
  /** Drops non-finite values, and negative ones unless the buckets reach below zero. */
  record(value: number | bigint, ...args: WithAttributes<A, [context?: Context]>): void;
  /**
   * Starts a clock. The function it gives takes any further attributes, records the elapsed time
   * on its first call and returns it: in the histogram's unit if that is a time, else in seconds.
   */
  startTimer<Given extends keyof A = never>(
    attributes?: Pick<A, Given>,
  ): (...args: WithAttributes<Omit<A, Given> & Partial<A>>) => number;
}

/** Takes a callback's observations. The last one for an attribute set counts. */
export interface ObservableResult<A extends object = Attributes> {
  /** An observable counter is given its total, not an increment. */
  observe(value: number | bigint, ...args: WithAttributes<A>): void;
}

/** Takes a batch callback's observations. */
export interface BatchObservableResult<A extends object = Attributes> {
  /** `observable` must be one of those that the callback was added with. */
  observe(observable: AnyObservable, value: number | bigint, ...args: WithAttributes<A>): void;
}

/**
 * Runs once per collection and reader. It is cheapest as its instrument's only callback, observing
 * the same sets in the same order each time. Each further callback takes a few kilobytes during a
 * collection.
 */
export type ObservableCallback<A extends object = Attributes> = (
  result: ObservableResult<A>,
) => void | Promise<void>;

/** Observes several instruments, once per collection and reader. */
export type BatchObservableCallback<A extends object = Attributes> = (
  result: BatchObservableResult<A>,
) => void | Promise<void>;

/** An observable instrument of any attribute type. */
export interface AnyObservable {
  /** See {@link Observable.addCallback}. */
  addCallback(callback: never): void;
}

/** An instrument whose values are read by callbacks at each collection. */
export interface Observable<A extends object = Attributes> {
  /** Adding the same function again has no effect. */
  addCallback(callback: ObservableCallback<A>): void;
  /** The callback's series are gone from the next collection on. */
  removeCallback(callback: ObservableCallback<A>): void;
}

/** Creates instruments. Asking twice for the same instrument gives the same object. */
export interface Meter {
  /** See {@link Counter}. */
  createCounter<A extends object = Attributes>(
    name: string,
    options?: InstrumentOptions,
  ): Counter<A>;
  /** See {@link UpDownCounter}. */
  createUpDownCounter<A extends object = Attributes>(
    name: string,
    options?: InstrumentOptions,
  ): UpDownCounter<A>;
  /** See {@link AdjustableGauge}. */
  createGauge<A extends object = Attributes>(
    name: string,
    options?: InstrumentOptions,
  ): AdjustableGauge<A>;
  /** See {@link HistogramInstrument}. */
  createHistogram<A extends object = Attributes>(
    name: string,
    options?: InstrumentOptions,
  ): HistogramInstrument<A>;
  /** A total that only grows, read by callbacks. */
  createObservableCounter<A extends object = Attributes>(
    name: string,
    options?: ObservableOptions<A>,
  ): Observable<A>;
  /** A total that grows and shrinks, read by callbacks. */
  createObservableUpDownCounter<A extends object = Attributes>(
    name: string,
    options?: ObservableOptions<A>,
  ): Observable<A>;
  /** A current value, read by callbacks. */
  createObservableGauge<A extends object = Attributes>(
    name: string,
    options?: ObservableOptions<A>,
  ): Observable<A>;
  /** Adds one callback for several instruments of this meter. */
  addBatchObservableCallback<A extends object = Attributes>(
    callback: BatchObservableCallback<A>,
    observables: readonly AnyObservable[],
  ): void;
  /** Removes a callback that was added with the same instruments, in any order. */
  removeBatchObservableCallback<A extends object = Attributes>(
    callback: BatchObservableCallback<A>,
    observables: readonly AnyObservable[],
  ): void;
}

/** What identifies a meter beyond its name and version. */
export interface MeterOptions {
  /** The URL of the telemetry schema that the meter's instruments follow. */
  schemaUrl?: string;
  /** Attributes of the scope. Prometheus shows each as an `otel_scope_<key>` label. */
  attributes?: Attributes;
  /**
   * For metrics that move from prom-client. Prometheus gets each under its exact name, with no
   * prefix, suffix or scope label, and with `le="1"`. A histogram without bounds gets prom-client's.
   * Default: false.
   */
  keepNames?: boolean;
}
