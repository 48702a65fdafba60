// Stand-ins that pass each call on to an instrument of whichever provider is global now.
import type { Context } from '@opentelemetry/api';
import type { Attributes } from '../../data/attributes';
import { copyAttributes } from '../../data/copy-attributes';
import { attributesOf } from '../../data/resource';
import { SdkSyncInstrument } from '../instruments/sync-instrument';
import { startTimer } from '../instruments/timer';
import type { Observable, ObservableCallback } from '../instruments/types';

/** Bounds memory in a process that never sets a provider. Further handles start at first use. */
const MAX_WAITING_HANDLES = 2000;

type Value = number | bigint;

interface Handle {
  record(value: Value, context?: Context): void;
}

/** A synchronous instrument of any SDK. Only meterline's have more than `add` or `record`. */
export interface SyncTarget {
  readonly enabled?: unknown;
  add?(value: Value, attributes?: Attributes, context?: Context): void;
  record?(value: Value, attributes?: Attributes, context?: Context): void;
  remove?(attributes?: Attributes): void;
  clear?(): void;
}

export class LateSyncInstrument {
  private target: SyncTarget | undefined = undefined;
  /** Handles made before there was a provider, whose series are yet to start at zero. */
  private readonly waitingHandles = new Set<LateHandle>();

  /** `refresh` calls `attach` if the global provider has changed. */
  constructor(
    private readonly unit: string,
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
    this.waitingHandles.clear();
  }

  add(value: Value, attributes?: Attributes, context?: Context): void {
    this.current?.add?.(value, attributes, context);
  }

  record(value: Value, attributes?: Attributes, context?: Context): void {
    this.current?.record?.(value, attributes, context);
  }

  bind(attributes?: Attributes): LateHandle {
    const pairs = copyAttributes(attributes, () => undefined);
    // Unusable attributes are passed on as they are, for the provider to report.
    const handle = new LateHandle(this, pairs === undefined ? attributes : attributesOf(pairs));
    const target = this.current;
    if (target !== undefined) handle.bindTo(target);
    else if (this.waitingHandles.size < MAX_WAITING_HANDLES) this.waitingHandles.add(handle);
    return handle;
  }

  remove(attributes?: Attributes): void {
    this.current?.remove?.(attributes);
  }

  clear(): void {
    this.current?.clear?.();
  }

  startTimer(attributes?: Attributes): (more?: Attributes) => number {
    return startTimer(this, this.unit, attributes);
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
    this.handle = target instanceof SdkSyncInstrument ? target.bind(this.attributes) : undefined;
  }

  add(value: Value, context?: Context): void {
    this.record(value, context);
  }

  record(value: Value, context?: Context): void {
    const target = this.instrument.current;
    if (target !== this.target) this.bindTo(target);
    if (this.handle !== undefined) this.handle.record(value, context);
    else if (target?.add) target.add(value, this.attributes, context);
    else target?.record?.(value, this.attributes, context);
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
