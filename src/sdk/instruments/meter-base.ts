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
