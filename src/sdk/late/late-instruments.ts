// Stand-ins that pass each call on to an instrument of whichever provider is global now.
import type { Context } from '@opentelemetry/api';
import type { Attributes } from '../../data/attributes';
import { copyAttributes, forKeeping } from '../../data/copy-attributes';
import { attributesOf } from '../../data/resource';
import { Diagnostics } from '../../support/diagnostics';
import { globalMeterProvider } from '../api-globals';
import type { InstrumentDescriptor } from '../descriptor';
import { asSharedInstrument } from '../instruments/sync-instrument';
import { startTimer, type TimerOwner } from '../instruments/timer';
import type { Observable, ObservableCallback } from '../instruments/types';

/** Bounds memory in a process that never sets a provider. Further handles start at first use. */
const MAX_WAITING_HANDLES = 2000;

type NumberOrBigint = number | bigint;

interface Handle {
  add(value: NumberOrBigint, context?: Context): void;
  record(value: NumberOrBigint, context?: Context): void;
}

/** A synchronous instrument of any SDK. Only meterline's have more than `add` or `record`. */
export interface SyncTarget {
  readonly enabled?: unknown;
  add?(value: NumberOrBigint, attributes?: Attributes, context?: Context): void;
  record?(value: NumberOrBigint, attributes?: Attributes, context?: Context): void;
  remove?(attributes?: Attributes): void;
  clear?(): void;
}

let warnings: Diagnostics | undefined;

/** For what another SDK's provider cannot do. There is no `onError` to call. */
export const warnUnderForeignProvider: Diagnostics['notice'] = (...problem) =>
  (warnings ??= new Diagnostics()).notice(...problem);

export class LateSyncInstrument implements TimerOwner {
  private target: SyncTarget | undefined = undefined;
  /** Handles made before there was a global provider, whose series are yet to start at zero in it. */
  private readonly waitingHandles = new Set<LateHandle>();

  /** `refresh` calls `attach` if the global provider has changed. */
  constructor(
    private readonly descriptor: InstrumentDescriptor,
    private readonly refresh: () => void,
  ) {}

  get current(): SyncTarget | undefined {
    this.refresh();
    return this.target;
  }

  get enabled(): boolean {
    const target = this.current;
    return target !== undefined && target.enabled !== false;
  }

  attach(target: SyncTarget | undefined): void {
    this.target = target;
    if (target === undefined) return;
    for (const handle of this.waitingHandles) handle.bindTo(target);
    if (globalMeterProvider() !== undefined) this.waitingHandles.clear();
  }

  add(value: NumberOrBigint, attributes?: Attributes, context?: Context): void {
    const target = this.current;
    if (target?.add !== undefined) target.add(value, attributes, context);
    else if (target !== undefined) this.warnOfMissing('add');
  }

  record(value: NumberOrBigint, attributes?: Attributes, context?: Context): void {
    const target = this.current;
    if (target?.record !== undefined) target.record(value, attributes, context);
    else if (target !== undefined) this.warnOfMissing('record');
  }

  bind(attributes?: Attributes): LateHandle {
    let isSound = true;
    const pairs = copyAttributes(attributes, () => (isSound = false));
    // Faulty attributes are passed on as they are, for the provider to report.
    const handle = new LateHandle(this, isSound ? attributesOf(forKeeping(pairs!)) : attributes);
    const target = this.current;
    if (target !== undefined) handle.bindTo(target);
    if (globalMeterProvider() === undefined && this.waitingHandles.size < MAX_WAITING_HANDLES)
      this.waitingHandles.add(handle);
    return handle;
  }

  remove(attributes?: Attributes): void {
    this.current?.remove?.(attributes);
  }

  clear(): void {
    this.current?.clear?.();
  }

  startTimer(attributes?: Attributes): (more?: Attributes) => number {
    asSharedInstrument(this.current)?.checkBoundsForTimer();
    return startTimer(this, this.descriptor.unit, attributes);
  }

  noticeLateKey(): void {
    asSharedInstrument(this.current)?.noticeLateKey();
  }

  reportAttributes(problem: string): void {
    asSharedInstrument(this.current)?.reportAttributes(problem);
  }

  private warnOfMissing(method: string): void {
    const problem = `instrument "${this.descriptor.name}" has no ${method} in the global provider, which is not meterline's; the value was dropped`;
    warnUnderForeignProvider('measurement', problem);
  }
}

class LateHandle {
  private target: SyncTarget | undefined = undefined;
  private handle: Handle | undefined = undefined;

  constructor(
    private readonly instrument: LateSyncInstrument,
    private readonly attributes: Attributes | undefined,
  ) {}

  bindTo(target: SyncTarget | undefined): void {
    this.target = target;
    this.handle = asSharedInstrument(target)?.bind(this.attributes);
  }

  add(value: NumberOrBigint, context?: Context): void {
    const handle = this.current();
    if (handle !== undefined) handle.add(value, context);
    else this.instrument.add(value, this.attributes, context);
  }

  record(value: NumberOrBigint, context?: Context): void {
    const handle = this.current();
    if (handle !== undefined) handle.record(value, context);
    else this.instrument.record(value, this.attributes, context);
  }

  private current(): Handle | undefined {
    const target = this.instrument.current;
    if (target !== this.target) this.bindTo(target);
    return this.handle;
  }
}

export class LateObservable implements Observable {
  target: Observable | undefined = undefined;
  private readonly callbacks = new Set<ObservableCallback>();

  constructor(private readonly refresh: () => void) {}

  attach(target: Observable | undefined): void {
    for (const callback of this.callbacks) this.target?.removeCallback(callback);
    this.target = target;
    for (const callback of this.callbacks) target?.addCallback(callback);
  }

  addCallback(callback: ObservableCallback): void {
    this.refresh();
    this.callbacks.add(callback);
    this.target?.addCallback(callback);
  }

  removeCallback(callback: ObservableCallback): void {
    this.callbacks.delete(callback);
    this.target?.removeCallback(callback);
  }
}
