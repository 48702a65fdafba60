import type { MeterProvider } from '@opentelemetry/api';
import { type InstrumentationScope, InstrumentType, keepsNames } from '../../data/metric-data';
import { TextMap } from '../../data/text';
import { diagnosticsOf } from '../../support/diagnostics';
import { globalMeterProvider } from '../api-globals';
import type { InstrumentDescriptor } from '../descriptor';
import { describeInstrument } from '../instruments/describe';
import { MAX_INSTRUMENTS, MAX_METERS, MeterBase, Quota } from '../instruments/meter-base';
import type {
  AnyObservable,
  BatchObservableCallback,
  InstrumentOptions,
  Meter,
  MeterOptions,
  Observable,
} from '../instruments/types';
import { describeScope } from '../scope';
import {
  LateObservable,
  LateSyncInstrument,
  type SyncTarget,
  warnUnderForeignProvider,
} from './late-instruments';

const FACTORIES = {
  [InstrumentType.COUNTER]: 'createCounter',
  [InstrumentType.UP_DOWN_COUNTER]: 'createUpDownCounter',
  [InstrumentType.GAUGE]: 'createGauge',
  [InstrumentType.HISTOGRAM]: 'createHistogram',
  [InstrumentType.OBSERVABLE_COUNTER]: 'createObservableCounter',
  [InstrumentType.OBSERVABLE_UP_DOWN_COUNTER]: 'createObservableUpDownCounter',
  [InstrumentType.OBSERVABLE_GAUGE]: 'createObservableGauge',
} as const;

/** The provider reports what is wrong, once it is asked. */
const ignore = (): void => undefined;

// What comes past these is not remembered, so it stays with the provider of that moment.
const meterQuota = new Quota(MAX_METERS);
const instrumentQuota = new Quota(MAX_INSTRUMENTS);

const meters: LateMeter[] = [];
const metersByScope = new TextMap<LateMeter>();
let attachedProvider: MeterProvider | undefined;

/** The `followGlobalProvider` of each copy of meterline that has late meters. */
const FOLLOWERS = Symbol.for('meterline.lateMeters');
/** The provider of `meterline/register`, which must leave the API's global to the application. */
const FALLBACK = Symbol.for('meterline.fallbackProvider');
const globals = globalThis as { [FOLLOWERS]?: Set<() => void>; [FALLBACK]?: MeterProvider };

/**
 * A meter for use at module level. Its instruments do nothing until a global provider is set with
 * `metrics.setGlobalMeterProvider`, and from then on record in whichever provider is global. Under
 * another SDK's provider, callbacks are attached only once one of these meters or its synchronous
 * instruments is used.
 */
export function getMeter(name: string, version?: string, options?: MeterOptions): Meter {
  (globals[FOLLOWERS] ??= new Set()).add(followGlobalProvider);
  followGlobalProvider();
  const { scope, key } = describeScope(name, version, options, ignore);
  let meter = metersByScope.get(key);
  if (meter === undefined) {
    meter = new LateMeter(scope, (provider) => {
      if (keepsNames(scope) && diagnosticsOf(provider) === undefined) {
        const problem = `meter "${scope.name}": keepNames has no effect in the global provider, which is not meterline's`;
        warnUnderForeignProvider('configuration', problem);
      }
      return provider.getMeter(name, version, options);
    });
    if (meterQuota.take(key.length)) {
      meters.push(meter);
      metersByScope.set(key, meter);
    }
    meter.attach(attachedProvider);
  }
  return meter;
}

/**
 * Points the late meters of every copy of meterline at the global provider. Called before a
 * collection, since a copy that only has callbacks never looks for itself.
 * @internal
 */
export function attachLateMeters(): void {
  for (const follow of globals[FOLLOWERS] ?? []) follow();
}

/**
 * Sets where late meters record while there is no global provider.
 * @internal
 */
export function setFallbackProvider(provider: MeterProvider | undefined): void {
  globals[FALLBACK] = provider;
  attachLateMeters();
}

/** The API announces no change of the global provider, so instruments call this when they are used. */
function followGlobalProvider(): void {
  const provider = globalMeterProvider() ?? globals[FALLBACK];
  if (provider === attachedProvider) return;
  attachedProvider = provider;
  for (const meter of meters) meter.attach(provider);
}

interface Batch {
  readonly observables: ReadonlySet<LateObservable>;
  /** The callback as the provider sees it: with the provider's own instruments. */
  readonly forward: BatchObservableCallback;
}

class LateMeter extends MeterBase {
  private target: Meter | undefined;
  private readonly instruments = new TextMap<unknown>();
  private readonly attachers: (() => void)[] = [];
  private readonly batches = new Map<unknown, Batch[]>();

  constructor(
    private readonly scope: InstrumentationScope,
    private readonly meterOf: (provider: MeterProvider) => unknown,
  ) {
    super();
  }

  attach(provider: MeterProvider | undefined): void {
    const batches = [...this.batches.values()].flat();
    for (const batch of batches)
      this.target?.removeBatchObservableCallback(batch.forward, targetsOf(batch));
    this.target = provider && (this.meterOf(provider) as Meter);
    for (const attach of this.attachers) attach();
    for (const batch of batches)
      this.target?.addBatchObservableCallback(batch.forward, targetsOf(batch));
  }

  addBatchObservableCallback(callback: unknown, observables: readonly AnyObservable[]): void {
    followGlobalProvider();
    if (this.findBatch(callback, observables) !== undefined) return;
    const forward: BatchObservableCallback = (result) =>
      (callback as BatchObservableCallback)({
        observe: (late, value, attributes) =>
          result.observe((late as LateObservable | undefined)?.target ?? late, value, attributes),
      });
    const batch = { observables: lateOnes(observables), forward };
    this.batches.set(callback, [...(this.batches.get(callback) ?? []), batch]);
    this.target?.addBatchObservableCallback(forward, targetsOf(batch));
  }

  removeBatchObservableCallback(callback: unknown, observables: readonly AnyObservable[]): void {
    const batch = this.findBatch(callback, observables);
    if (batch === undefined) return;
    const others = this.batches.get(callback)!.filter((other) => other !== batch);
    if (others.length === 0) this.batches.delete(callback);
    else this.batches.set(callback, others);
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
      (descriptor) => new LateSyncInstrument(descriptor, followGlobalProvider),
    );
  }

  protected observable(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
  ): unknown {
    return this.findOrCreate<Observable>(
      type,
      name,
      options,
      () => new LateObservable(followGlobalProvider),
    );
  }

  private findOrCreate<Target>(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
    create: (descriptor: InstrumentDescriptor) => { attach(target: Target | undefined): void },
  ): unknown {
    followGlobalProvider();
    const descriptor = describeInstrument(this.scope, type, name, options, ignore);
    const key = JSON.stringify(descriptor);
    const known = this.instruments.get(key);
    if (known !== undefined) return known;
    const instrument = create(descriptor);
    const attach = (): void =>
      instrument.attach(this.target?.[FACTORIES[type]](name, options) as Target | undefined);
    if (instrumentQuota.take(key.length)) {
      this.instruments.set(key, instrument);
      this.attachers.push(attach);
    }
    attach();
    return instrument;
  }

  private findBatch(callback: unknown, observables: readonly AnyObservable[]): Batch | undefined {
    const wanted = lateOnes(observables);
    return this.batches
      .get(callback)
      ?.find(
        (batch) =>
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
