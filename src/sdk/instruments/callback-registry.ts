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
  private readonly byCallback = new Map<unknown, Registration<Instrument>[]>();

  constructor(private readonly diagnostics: Diagnostics) {}

  add(callback: unknown, instruments: readonly Instrument[], isBatch: boolean): void {
    const subject = `the callback of ${instruments.map(({ descriptor }) => `"${descriptor.name}"`).join(', ')}`;
    if (typeof callback !== 'function') {
      this.diagnostics.report('configuration', `${subject} is not a function and was ignored`);
      return;
    }
    if (instruments.length === 0 || this.find(callback, instruments, isBatch) !== undefined) return;
    const registration = {
      callback: callback as (result: unknown) => unknown,
      instruments: new Set(instruments),
      isBatch,
      subject,
    };
    this.all.add(registration);
    this.byCallback.set(callback, [...(this.byCallback.get(callback) ?? []), registration]);
  }

  remove(callback: unknown, instruments: readonly Instrument[], isBatch: boolean): void {
    const registration = this.find(callback, instruments, isBatch);
    if (registration === undefined) return;
    this.all.delete(registration);
    const others = this.byCallback.get(callback)!.filter((other) => other !== registration);
    if (others.length === 0) this.byCallback.delete(callback);
    else this.byCallback.set(callback, others);
  }

  private find(
    callback: unknown,
    instruments: readonly Instrument[],
    isBatch: boolean,
  ): Registration<Instrument> | undefined {
    const count = new Set(instruments).size;
    return this.byCallback
      .get(callback)
      ?.find(
        (known) =>
          known.isBatch === isBatch &&
          known.instruments.size === count &&
          instruments.every((one) => known.instruments.has(one)),
      );
  }
}
