import {
  type InstrumentationScope,
  InstrumentType,
  keepsNames,
  type MetricDescriptor,
} from '../data/metric-data';

/** An instrument as it was created, before views. */
export interface InstrumentDescriptor extends MetricDescriptor {
  readonly type: InstrumentType;
  /** Missing from most, which can then be their streams' descriptors as they are. */
  readonly advice?: Advice;
}

/** What an instrument's options ask of its streams. */
export interface Advice {
  readonly bounds: readonly number[] | undefined;
  readonly keys: readonly string[] | undefined;
  readonly neverExpires: boolean;
  readonly keptAtLimit: readonly string[] | undefined;
}

/** An instrument option for our own up-down counters, whose series stay even at zero. */
export const NEVER_EXPIRES = Symbol.for('meterline.neverExpires');

/**
 * An instrument option for our own instruments, listing attribute keys. At a stream's limit, a new
 * set first gives up all other keys, and only then counts in the overflow series.
 */
export const KEPT_AT_LIMIT = Symbol.for('meterline.keptAtLimit');

export function isObservable(type: InstrumentType): boolean {
  return type.startsWith('OBSERVABLE_');
}

/** Whether a sum of the instrument's measurements only grows. */
export function isMonotonic(type: InstrumentType): boolean {
  return (
    type === InstrumentType.COUNTER ||
    type === InstrumentType.OBSERVABLE_COUNTER ||
    type === InstrumentType.HISTOGRAM
  );
}

const NONE: readonly never[] = [];

const toLowerCase = (name: string): string => name.toLowerCase();

/** Instruments or streams by name. Most names have one, which then costs no list. */
export class NameMultimap<Item extends object> {
  private readonly byName = new Map<string, Item | Item[]>();
  private readonly keyOf: (name: string) => string;

  /** OpenTelemetry's names ignore case, and Prometheus's do not. */
  constructor(scope: InstrumentationScope) {
    this.keyOf = keepsNames(scope) ? String : toLowerCase;
  }

  get(name: string): readonly Item[] {
    const found = this.byName.get(this.keyOf(name));
    return found === undefined ? NONE : Array.isArray(found) ? found : [found];
  }

  add(name: string, item: Item): void {
    const earlier = this.get(name);
    this.byName.set(this.keyOf(name), earlier.length === 0 ? item : [...earlier, item]);
  }
}
