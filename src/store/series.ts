import type { Pair } from '../data/attributes';
import { inBatches, type Task } from '../support/task';
import { bucketOf } from './aggregators/bucket-finder';
import type { Rows } from './aggregators/aggregator';
import type { PairDictionary } from './lookup/pair-dictionary';

/** One measurement, kept as an example. A live stream writes the next one over it. */
export interface SampledMeasurement {
  readonly value: number;
  /** Milliseconds since the epoch, like every time in the model. */
  readonly time: number;
  readonly traceId: string | undefined;
  readonly spanId: string | undefined;
  /** The attributes that a view removed. */
  readonly attributes: readonly Pair[];
}

/** A row's exemplars. Slots may be empty. */
export type ExemplarSlots = (SampledMeasurement | undefined)[];

/** All the series (plural) of one metric at one moment, as columns. One series is a row. */
export interface Series extends Rows {
  /** Rows in the columns, removed ones included, and how many of them are not removed. */
  readonly rowCount: number;
  readonly size: number;
  /** 1 for each row to pass over. May be shorter than `rowCount`. */
  readonly removed: Uint8Array;

  /** May since have grown past `pairCount`. */
  readonly pairs: PairDictionary;
  readonly pairCount: number;
  /** Row `r` has the pair ids from `pairIds[starts[r]]` up to `pairIds[starts[r + 1]]`. */
  readonly starts: Int32Array;
  readonly pairIds: Int32Array;

  /** What rounding has cut from each row's first number. May be shorter than `rowCount`. */
  readonly residuals: Float64Array;
  readonly startTimes: Float64Array;
  /** When each row was last known to be in use; a stream's ignore steps of the clock. Empty where nothing expires. */
  readonly lastSeen: Float64Array;
  readonly exemplars: ReadonlyMap<number, Readonly<ExemplarSlots>> | undefined;
}

export function isRemoved(series: Pick<Series, 'removed'>, row: number): boolean {
  return row < series.removed.length && series.removed[row] === 1;
}

/** Visits the rows that are not removed. */
export function eachRow(series: Series, visit: (row: number) => void): Task {
  const visitRange = (from: number, to: number): void => {
    for (let row = from; row < to; row++) if (!isRemoved(series, row)) visit(row);
  };
  return inBatches(series.rowCount, visitRange, series.aggregator.exponential ? 16 : 128);
}

export function pairsOfRow(
  series: Pick<Series, 'pairs' | 'starts' | 'pairIds'>,
  row: number,
): Pair[] {
  const { pairs, starts, pairIds } = series;
  const result: Pair[] = [];
  for (let at = starts[row]!; at < starts[row + 1]!; at++) {
    result.push([pairs.keys[pairIds[at]!]!, pairs.values[pairIds[at]!]!]);
  }
  return result;
}

/** A row's exemplars, oldest first. */
export function exemplarsOfRow(series: Series, row: number): SampledMeasurement[] {
  const slots = series.exemplars?.get(row) ?? [];
  return slots.filter((slot) => slot !== undefined).sort((a, b) => a.time - b.time);
}

/** The latest exemplar in each explicit bucket, given a row's exemplars oldest first. */
export function latestByBucket(
  exemplars: readonly SampledMeasurement[] | undefined,
  bounds: readonly number[],
): ExemplarSlots | undefined {
  if (exemplars === undefined || exemplars.length === 0) return undefined;
  const slots: ExemplarSlots = [];
  for (const exemplar of exemplars) slots[bucketOf(bounds, exemplar.value)] = exemplar;
  return slots;
}
