import { type InstrumentationScope, type InstrumentType, textOf } from '../data/metric-data';
import type { Diagnostics } from '../support/diagnostics';
import { type InstrumentDescriptor, isObservable, NameMultimap } from './descriptor';
import type { CallbackRegistry } from './instruments/callback-registry';
import { describeInstrument } from './instruments/describe';
import { MAX_INSTRUMENTS, MeterBase, Quota } from './instruments/meter-base';
import { SdkObservable } from './instruments/observable-instrument';
import { SdkSyncInstrument } from './instruments/sync-instrument';
import type { AnyObservable, InstrumentOptions } from './instruments/types';
import type { Pipeline } from './collection/pipeline';

/** What a provider shares with its meters. */
export interface ProviderState {
  readonly diagnostics: Diagnostics;
  readonly callbacks: CallbackRegistry<SdkObservable>;
  /** Empty once the provider is shut down, and while the SDK is disabled. */
  pipelines: readonly Pipeline[];
  isShutDown: boolean;
}

type Instrument = SdkSyncInstrument | SdkObservable;

/** The most instruments of one name that differ in type, unit, description or value type. */
const MAX_VARIANTS = 100;

/** The instruments of one scope. */
export class SdkMeter extends MeterBase {
  private readonly instruments: NameMultimap<Instrument>;
  private readonly observables = new WeakSet<object>();

  constructor(
    private readonly scope: InstrumentationScope,
    private readonly provider: ProviderState,
    private readonly quota: Quota = new Quota(MAX_INSTRUMENTS),
  ) {
    super();
    this.instruments = new NameMultimap(scope);
  }

  addBatchObservableCallback(callback: unknown, observables: readonly AnyObservable[]): void {
    const own = this.ownObservables(observables);
    if (own.length === 0 || own.length < observables.length) {
      const problem = `meter "${this.scope.name}": a batch callback needs observable instruments of the same meter; others are ignored`;
      this.provider.diagnostics.report('configuration', problem);
    }
    this.provider.callbacks.add(callback, own, true);
  }

  removeBatchObservableCallback(callback: unknown, observables: readonly AnyObservable[]): void {
    this.provider.callbacks.remove(callback, this.ownObservables(observables), true);
  }

  protected syncInstrument(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
  ): unknown {
    return this.findOrCreate(type, name, options);
  }

  protected observable(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
  ): unknown {
    return this.findOrCreate(type, name, options);
  }

  /** What is amiss here is a notice: it loses nothing, and code may ask again for each request. */
  private findOrCreate(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
  ): Instrument {
    const { diagnostics, pipelines } = this.provider;
    let descriptor = describeInstrument(this.scope, type, name, options, (problem) =>
      diagnostics.notice(
        'configuration',
        `instrument "${textOf(name).slice(0, 1024)}": ${problem}`,
      ),
    );
    const variants = this.instruments.get(descriptor.name);
    if (variants.length > 0) {
      descriptor = this.withFirstName(variants[0]!.descriptor.name, descriptor);
      const known = this.findAmong(variants, descriptor);
      if (known !== undefined) return known;
    }
    if (variants.length >= MAX_VARIANTS) return this.beyondVariantLimit(variants, descriptor);
    if (!this.quota.take(sizeOf(descriptor))) {
      diagnostics.report(
        'overflow',
        'the provider has reached its limit of instruments; new ones record nothing. Put what varies in attributes, not in names',
      );
      return this.create(descriptor, []);
    }
    const instrument = this.create(descriptor, pipelines);
    this.instruments.add(descriptor.name, instrument);
    return instrument;
  }

  private withFirstName(firstName: string, descriptor: InstrumentDescriptor): InstrumentDescriptor {
    if (firstName === descriptor.name) return descriptor;
    const problem = `instrument "${descriptor.name}" differs only in case from "${firstName}", whose name is used`;
    this.provider.diagnostics.notice('conflict', problem);
    return { ...descriptor, name: firstName };
  }

  private findAmong(
    variants: readonly Instrument[],
    wanted: InstrumentDescriptor,
  ): Instrument | undefined {
    const known = variants.find(
      ({ descriptor }) =>
        measuresAlike(descriptor, wanted) && descriptor.description === wanted.description,
    );
    if (known !== undefined && givesOtherAdvice(wanted, known.descriptor)) {
      const problem = `instrument "${wanted.name}" was created again with other advice; the first is used`;
      this.provider.diagnostics.notice('conflict', problem);
    }
    return known;
  }

  private beyondVariantLimit(
    variants: readonly Instrument[],
    wanted: InstrumentDescriptor,
  ): Instrument {
    const alike = variants.find(({ descriptor }) => measuresAlike(descriptor, wanted));
    const problem = `instrument "${wanted.name}" has reached its limit of ${MAX_VARIANTS} variants; a new one counts in the first of its type and unit, or records nothing if there is none`;
    this.provider.diagnostics[alike === undefined ? 'report' : 'notice']('overflow', problem);
    return alike ?? this.create(wanted, []);
  }

  private create(descriptor: InstrumentDescriptor, pipelines: readonly Pipeline[]): Instrument {
    const { scope, provider } = this;
    if (!isObservable(descriptor.type)) {
      const streams = pipelines.flatMap((pipeline) =>
        pipeline.addSyncInstrument(descriptor, scope),
      );
      return new SdkSyncInstrument(descriptor, streams, provider);
    }
    const streams = pipelines.flatMap((pipeline) => pipeline.addObservable(descriptor, scope));
    const observable = new SdkObservable(
      descriptor,
      streams,
      provider.callbacks,
      provider.diagnostics,
    );
    this.observables.add(observable);
    return observable;
  }

  private ownObservables(observables: unknown): SdkObservable[] {
    return Array.isArray(observables)
      ? observables.filter((one: object): one is SdkObservable => this.observables.has(one))
      : [];
  }
}

function measuresAlike(a: InstrumentDescriptor, b: InstrumentDescriptor): boolean {
  return a.type === b.type && a.unit === b.unit && a.valueType === b.valueType;
}

function givesOtherAdvice(later: InstrumentDescriptor, first: InstrumentDescriptor): boolean {
  return (['bounds', 'keys'] as const).some(
    (part) =>
      later.advice?.[part] !== undefined &&
      JSON.stringify(later.advice[part]) !== JSON.stringify(first.advice?.[part]),
  );
}

function sizeOf({ name, description, unit, advice }: InstrumentDescriptor): number {
  const adviceSize = (advice?.bounds?.length ?? 0) * 8 + (advice?.keys?.join().length ?? 0);
  return name.length + description.length + unit.length + adviceSize;
}
