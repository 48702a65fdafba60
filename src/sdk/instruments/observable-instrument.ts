import type { Attributes } from '../../data/attributes';
import { copyAttributes } from '../../data/copy-attributes';
import { InstrumentType } from '../../data/metric-data';
import { type Shape, shapeOf } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import type { Diagnostics } from '../../support/diagnostics';
import type { InstrumentDescriptor } from '../descriptor';
import { reportAttributes } from '../streams/stream';
import type { CallbackRegistry } from './callback-registry';
import type { Observable, ObservableCallback } from './types';
import { ValueCheck } from './value-range';

const OBSERVATIONS = shapeOf('gauge');

/** All three observable instruments. */
export class SdkObservable implements Observable {
  private readonly check: ValueCheck;

  constructor(
    readonly descriptor: InstrumentDescriptor,
    shapes: readonly Shape[],
    private readonly callbacks: CallbackRegistry<SdkObservable>,
    private readonly diagnostics: Diagnostics,
  ) {
    this.check = new ValueCheck(descriptor, shapes, diagnostics);
  }

  addCallback(callback: ObservableCallback): void {
    this.callbacks.add(callback, [this], false);
  }

  removeCallback(callback: ObservableCallback): void {
    this.callbacks.remove(callback, [this], false);
  }

  /** A table for one callback's observations, where the last for an attribute set wins. */
  static newObservations(): SeriesTable {
    return new SeriesTable(OBSERVATIONS);
  }

  observe(observations: SeriesTable, given: unknown, attributes: Attributes | undefined): void {
    const value = this.check.accept(given);
    if (value === undefined) return;
    const pairs = copyAttributes(attributes, this.onProblem);
    const row = pairs === undefined ? observations.overflowRow(0) : observations.rowOf(pairs, 0);
    // Unusable attribute sets are different series, so their totals add up.
    const adds = pairs === undefined && this.descriptor.type !== InstrumentType.OBSERVABLE_GAUGE;
    observations.values[row] = adds ? observations.values[row]! + value : value;
  }

  private readonly onProblem = (problem: string): void =>
    reportAttributes(this.diagnostics, this.descriptor.name, problem);
}
