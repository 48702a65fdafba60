import { IS_READ_ONLY } from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';

interface Named {
  readonly descriptor: { readonly name: string };
}

export interface Registration<Instrument> {
  readonly callback: (result: unknown) => unknown;
  readonly instruments: ReadonlySet<Instrument>;
  readonly isBatch: boolean;
  /** Names the callback in messages. */
  readonly subject: string;
}

/** A provider's callbacks, in the order they were added. */
export class CallbackRegistry<Instrument extends Named> {
  readonly all = new Set<Registration<Instrument>>();
  /** Those that are marked `IS_READ_ONLY`. */
  readonly readOnly = new Set<Registration<Instrument>>();
  /** By callback, then by `keyOf`. */
  private readonly byCallback = new Map<unknown, Map<string, Registration<Instrument>>>();
  private readonly ids = new Map<Instrument, number>();

  constructor(private readonly diagnostics: Diagnostics) {}

  add(callback: unknown, instruments: readonly Instrument[], isBatch: boolean): void {
    const subject = `the callback of ${instruments.map(({ descriptor }) => `"${descriptor.name}"`).join(', ')}`;
    if (typeof callback !== 'function') {
      this.diagnostics.report('configuration', `${subject} is not a function and was ignored`);
      return;
    }
    const key = this.keyOf(instruments, isBatch);
    const known = this.byCallback.get(callback) ?? new Map<string, Registration<Instrument>>();
    if (instruments.length === 0 || known.has(key)) return;
    const registration = {
      callback: callback as (result: unknown) => unknown,
      instruments: new Set(instruments),
      isBatch,
      subject,
    };
    this.all.add(registration);
    if (IS_READ_ONLY in callback) this.readOnly.add(registration);
    this.byCallback.set(callback, known.set(key, registration));
  }

  remove(callback: unknown, instruments: readonly Instrument[], isBatch: boolean): void {
    const key = this.keyOf(instruments, isBatch);
    const known = this.byCallback.get(callback);
    const registration = known?.get(key);
    if (known === undefined || registration === undefined) return;
    this.all.delete(registration);
    this.readOnly.delete(registration);
    known.delete(key);
    if (known.size === 0) this.byCallback.delete(callback);
  }

  /** The same for the same instruments, whatever their order. */
  private keyOf(instruments: readonly Instrument[], isBatch: boolean): string {
    const { ids } = this;
    for (const instrument of instruments) if (!ids.has(instrument)) ids.set(instrument, ids.size);
    return `${isBatch} ${[...new Set(instruments.map((one) => ids.get(one)))].sort().join()}`;
  }
}
