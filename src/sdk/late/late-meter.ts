import type { MeterProvider } from '@opentelemetry/api';
import { InstrumentType } from '../../data/metric-data';
import { globalMeterProvider } from '../api-globals';
import { MeterBase } from '../instruments/meter-base';
import type {
  AnyObservable,
  BatchObservableCallback,
  InstrumentOptions,
  Meter,
  MeterOptions,
  Observable,
} from '../instruments/types';
import { LateObservable, LateSyncInstrument, type SyncTarget } from './late-instruments';
import { textOf } from '../../data/checks';

const FACTORIES = {
  [InstrumentType.COUNTER]: 'createCounter',
  [InstrumentType.UP_DOWN_COUNTER]: 'createUpDownCounter',
  [InstrumentType.GAUGE]: 'createGauge',
  [InstrumentType.HISTOGRAM]: 'createHistogram',
  [InstrumentType.OBSERVABLE_COUNTER]: 'createObservableCounter',
  [InstrumentType.OBSERVABLE_UP_DOWN_COUNTER]: 'createObservableUpDownCounter',
  [InstrumentType.OBSERVABLE_GAUGE]: 'createObservableGauge',
} as const;

const meters = new Map<string, LateMeter>();
let attachedProvider: MeterProvider | undefined;

/**
 * A meter for use at module level. Its instruments do nothing until a global provider is set with
 * `metrics.setGlobalMeterProvider`, and from then on record in whichever provider is global.
 */
export function getMeter(name: string, version?: string, options?: MeterOptions): Meter {
  attachLateMeters();
  const key = keyOf(name, version ?? '', options ?? {});
  let meter = meters.get(key);
  if (meter === undefined) {
    meters.set(
      key,
      (meter = new LateMeter((provider) => provider.getMeter(name, version, options))),
    );
    meter.attach(attachedProvider);
  }
  return meter;
}

/**
 * Points every late meter at the global provider. The API announces no change, so instruments call
 * this when they are used and pipelines call it before they collect.
 * @internal
 */
export function attachLateMeters(): void {
  const provider = globalMeterProvider();
  if (provider === attachedProvider) return;
  attachedProvider = provider;
  for (const meter of meters.values()) meter.attach(provider);
}

function keyOf(...parts: unknown[]): string {
  return JSON.stringify(parts, (_key, value: unknown) =>
    typeof value === 'bigint' ? String(value) : value,
  );
}

interface Batch {
  readonly callback: unknown;
  readonly observables: ReadonlySet<LateObservable>;
  /** The callback as the provider sees it: with the provider's own instruments. */
  readonly forward: BatchObservableCallback;
}

class LateMeter extends MeterBase {
  private target: Meter | undefined;
  private readonly instruments = new Map<string, { instrument: unknown; attach: () => void }>();
  private readonly batches = new Set<Batch>();

  constructor(private readonly meterOf: (provider: MeterProvider) => unknown) {
    super();
  }

  attach(provider: MeterProvider | undefined): void {
    for (const batch of this.batches)
      this.target?.removeBatchObservableCallback(batch.forward, targetsOf(batch));
    this.target = provider && (this.meterOf(provider) as Meter);
    for (const { attach } of this.instruments.values()) attach();
    for (const batch of this.batches)
      this.target?.addBatchObservableCallback(batch.forward, targetsOf(batch));
  }

  addBatchObservableCallback(callback: unknown, observables: readonly AnyObservable[]): void {
    attachLateMeters();
    if (this.findBatch(callback, observables) !== undefined) return;
    const forward: BatchObservableCallback = (result) =>
      (callback as BatchObservableCallback)({
        observe: (late, value, attributes) =>
          result.observe((late as LateObservable | undefined)?.target ?? late, value, attributes),
      });
    const batch = { callback, observables: lateOnes(observables), forward };
    this.batches.add(batch);
    this.target?.addBatchObservableCallback(forward, targetsOf(batch));
  }

  removeBatchObservableCallback(callback: unknown, observables: readonly AnyObservable[]): void {
    const batch = this.findBatch(callback, observables);
    if (batch === undefined) return;
    this.batches.delete(batch);
    this.target?.removeBatchObservableCallback(batch.forward, targetsOf(batch));
  }

  protected syncInstrument(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
  ): unknown {
    return this.findOrCreate<SyncTarget>(
      type,
      name,
      options,
      new LateSyncInstrument(textOf(options?.unit), attachLateMeters),
    );
  }

  protected observable(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
  ): unknown {
    return this.findOrCreate<Observable>(type, name, options, new LateObservable(attachLateMeters));
  }

  private findOrCreate<Target>(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
    instrument: { attach(target: Target | undefined): void },
  ): unknown {
    attachLateMeters();
    const key = keyOf(type, name, options ?? {});
    if (!this.instruments.has(key)) {
      const attach = (): void =>
        instrument.attach(this.target?.[FACTORIES[type]](name, options) as Target | undefined);
      this.instruments.set(key, { instrument, attach });
      attach();
    }
    return this.instruments.get(key)!.instrument;
  }

  private findBatch(callback: unknown, observables: readonly AnyObservable[]): Batch | undefined {
    const wanted = lateOnes(observables);
    return [...this.batches].find(
      (batch) =>
        batch.callback === callback &&
        batch.observables.size === wanted.size &&
        [...wanted].every((one) => batch.observables.has(one)),
    );
  }
}

function lateOnes(observables: unknown): Set<LateObservable> {
  return new Set(
    Array.isArray(observables) ? observables.filter((one) => one instanceof LateObservable) : [],
  );
}

function targetsOf(batch: Batch): Observable[] {
  return [...batch.observables].flatMap(({ target }) => target ?? []);
}
