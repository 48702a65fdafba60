import type { InstrumentationScope, InstrumentType } from '../data/metric-data';
import type { Diagnostics } from '../support/diagnostics';
import type { InstrumentDescriptor } from './descriptor';
import type { CallbackRegistry } from './instruments/callback-registry';
import { describeInstrument } from './instruments/describe';
import { MeterBase } from './instruments/meter-base';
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

interface Entry {
  readonly descriptor: InstrumentDescriptor;
  readonly instrument: unknown;
}

/** The instruments of one scope. */
export class SdkMeter extends MeterBase {
  private readonly entriesByLowerCaseName = new Map<string, Entry[]>();
  private readonly observables = new WeakSet<object>();

  constructor(
    private readonly scope: InstrumentationScope,
    private readonly provider: ProviderState,
  ) {
    super();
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
    return this.findOrCreate(type, name, options, (descriptor) => {
      const streams = this.provider.pipelines.flatMap((pipeline) =>
        pipeline.addSyncInstrument(descriptor, this.scope),
      );
      return new SdkSyncInstrument(descriptor, streams, this.provider);
    });
  }

  protected observable(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
  ): unknown {
    return this.findOrCreate(type, name, options, (descriptor) => {
      const { pipelines, callbacks, diagnostics } = this.provider;
      const shapes = pipelines.flatMap((pipeline) =>
        pipeline.addObservable(descriptor, this.scope),
      );
      const observable = new SdkObservable(descriptor, shapes, callbacks, diagnostics);
      this.observables.add(observable);
      return observable;
    });
  }

  private findOrCreate(
    type: InstrumentType,
    name: string,
    options: InstrumentOptions | undefined,
    create: (descriptor: InstrumentDescriptor) => unknown,
  ): unknown {
    const { diagnostics } = this.provider;
    let descriptor = describeInstrument(type, name, options, diagnostics);
    const key = descriptor.name.toLowerCase();
    const entries = this.entriesByLowerCaseName.get(key) ?? [];

    const firstName = entries[0]?.descriptor.name ?? descriptor.name;
    if (firstName !== descriptor.name) {
      diagnostics.report(
        'conflict',
        `instrument "${descriptor.name}" differs only in case from "${firstName}", whose name is used`,
      );
      descriptor = { ...descriptor, name: firstName };
    }
    const known = entries.find((entry) => isSameInstrument(entry.descriptor, descriptor));
    if (known !== undefined) {
      if (givesOtherAdvice(descriptor, known.descriptor)) {
        diagnostics.report(
          'conflict',
          `instrument "${firstName}" was created again with other advice; the first is used`,
        );
      }
      return known.instrument;
    }
    const instrument = create(descriptor);
    this.entriesByLowerCaseName.set(key, [...entries, { descriptor, instrument }]);
    return instrument;
  }

  private ownObservables(observables: unknown): SdkObservable[] {
    return Array.isArray(observables)
      ? observables.filter((one: object): one is SdkObservable => this.observables.has(one))
      : [];
  }
}

function isSameInstrument(a: InstrumentDescriptor, b: InstrumentDescriptor): boolean {
  return (
    a.type === b.type &&
    a.unit === b.unit &&
    a.description === b.description &&
    a.valueType === b.valueType
  );
}

function givesOtherAdvice(later: InstrumentDescriptor, first: InstrumentDescriptor): boolean {
  return (['advisedBounds', 'advisedKeys'] as const).some(
    (advice) =>
      later[advice] !== undefined &&
      JSON.stringify(later[advice]) !== JSON.stringify(first[advice]),
  );
}
