import { InstrumentType } from '../../data/metric-data';
import type {
  AdjustableGauge,
  AnyObservable,
  BatchObservableCallback,
  Counter,
  HistogramInstrument,
  InstrumentOptions,
  Meter,
  Observable,
  ObservableOptions,
  UpDownCounter,
} from './types';

const MAX_BYTES = 32 * 1024 * 1024;

export const MAX_METERS = 10_000;
export const MAX_INSTRUMENTS = 100_000;

/** Bounds, in number and in the size of their texts, things that are never freed. */
export class Quota {
  private bytes = MAX_BYTES;

  constructor(private count: number) {}

  /** Counts one more, or returns false at a limit. */
  take(bytes: number): boolean {
    if (this.count === 0 || bytes > this.bytes) return false;
    this.count--;
    this.bytes -= bytes;
    return true;
  }
}

/** Maps a meter's seven typed factories onto two untyped ones; attribute types end here. */
export abstract class MeterBase implements Meter {
  createCounter<A extends object>(name: string, options?: InstrumentOptions): Counter<A> {
    return this.syncInstrument(InstrumentType.COUNTER, name, options) as Counter<A>;
  }

  createUpDownCounter<A extends object>(
    name: string,
    options?: InstrumentOptions,
  ): UpDownCounter<A> {
    return this.syncInstrument(InstrumentType.UP_DOWN_COUNTER, name, options) as UpDownCounter<A>;
  }

  createGauge<A extends object>(name: string, options?: InstrumentOptions): AdjustableGauge<A> {
    return this.syncInstrument(InstrumentType.GAUGE, name, options) as AdjustableGauge<A>;
  }

  createHistogram<A extends object>(
    name: string,
    options?: InstrumentOptions,
  ): HistogramInstrument<A> {
    return this.syncInstrument(InstrumentType.HISTOGRAM, name, options) as HistogramInstrument<A>;
  }

  createObservableCounter<A extends object>(
    name: string,
    options?: ObservableOptions<A>,
  ): Observable<A> {
    return this.observableWithCallback(InstrumentType.OBSERVABLE_COUNTER, name, options);
  }

  createObservableUpDownCounter<A extends object>(
    name: string,
    options?: ObservableOptions<A>,
  ): Observable<A> {
    return this.observableWithCallback(InstrumentType.OBSERVABLE_UP_DOWN_COUNTER, name, options);
  }

  createObservableGauge<A extends object>(
    name: string,
    options?: ObservableOptions<A>,
  ): Observable<A> {
    return this.observableWithCallback(InstrumentType.OBSERVABLE_GAUGE, name, options);
  }

  abstract addBatchObservableCallback<A extends object>(
    callback: BatchObservableCallback<A>,
    observables: readonly AnyObservable[],
  ): void;

  abstract removeBatchObservableCallback<A extends object>(
    callback: BatchObservableCallback<A>,
    observables: readonly AnyObservable[],
  ): void;

  protected abstract syncInstrument(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
  ): unknown;

  protected abstract observable(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
  ): unknown;

  private observableWithCallback<A extends object>(
    type: InstrumentType,
    name: string,
    options: ObservableOptions<A> | undefined,
  ): Observable<A> {
    if (typeof options !== 'object') return this.observable(type, name, options) as Observable<A>;
    const { callback, ...rest } = options ?? {};
    const observable = this.observable(type, name, rest) as Observable<A>;
    if (callback !== undefined) observable.addCallback(callback);
    return observable;
  }
}
