import type { Attributes } from '../../data/attributes';
import { copyAttributes } from '../../data/copy-attributes';
import { InstrumentType } from '../../data/metric-data';
import { budgetFor } from '../../store/label-bytes';
import type { Diagnostics } from '../../support/diagnostics';
import type { InstrumentDescriptor } from '../descriptor';
import type { ObservableStream } from '../streams/observable-stream';
import { LABEL_BUDGET, overflowMessage, reportAttributes } from '../streams/stream';
import type { CallbackRegistry } from './callback-registry';
import type { Observations } from './observations';
import type { Observable, ObservableCallback } from './types';
import { acceptValue, type Range, widestRange } from './value-range';

/** Views and limits come later and may merge many sets into few, so a call gets more than a stream. */
const BUDGETS_PER_CALL = 8;

/** All three observable instruments. */
export class SdkObservable implements Observable {
  /** The most bytes of labels that one call of a callback may observe. */
  readonly budget: number;
  private readonly range: Range;

  constructor(
    readonly descriptor: InstrumentDescriptor,
    streams: readonly ObservableStream[],
    private readonly callbacks: CallbackRegistry<SdkObservable>,
    private readonly diagnostics: Diagnostics,
  ) {
    this.budget =
      BUDGETS_PER_CALL * budgetFor(Math.max(0, ...streams.map(({ info }) => info.limit)));
    this.range = widestRange(streams);
  }

  addCallback(callback: ObservableCallback): void {
    this.callbacks.add(callback, [this], false);
  }

  removeCallback(callback: ObservableCallback): void {
    this.callbacks.remove(callback, [this], false);
  }

  observe(observations: Observations, given: unknown, attributes: Attributes | undefined): void {
    const { descriptor, diagnostics } = this;
    const value = acceptValue(given, this.range, descriptor, diagnostics);
    if (value === undefined || observations.setIfExpected(attributes, value)) return;
    const pairs = copyAttributes(attributes, (problem) =>
      reportAttributes(diagnostics, descriptor.name, problem),
    );
    if (pairs !== undefined) {
      if (observations.set(pairs, value)) return;
      diagnostics.report('overflow', overflowMessage(descriptor.name, LABEL_BUDGET));
    }
    // These are different series, so their totals add up.
    observations.setOverflow(value, descriptor.type !== InstrumentType.OBSERVABLE_GAUGE);
  }
}
