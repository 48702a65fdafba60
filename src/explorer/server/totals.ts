// Reads rows of a snapshot, and adds them up.
import { labelText } from '../../data/attributes';
import type { Series } from '../../store/series';
import type { JsonNumber, SeriesSet, Total } from '../protocol';
import { BucketSum } from './bucket-sum';

export function toJsonNumber(value: number): JsonNumber {
  return Number.isFinite(value) ? value : String(value);
}

export class SeriesSetSum implements SeriesSet {
  series = 0;
  firstStart = 0;
  startSum = 0;

  add({ startTimes }: Series, row: number): void {
    // Whole seconds add up exactly, in any order.
    const start = Math.floor(startTimes[row]! / 1000) || 0;
    this.firstStart = this.series++ === 0 ? start : Math.min(this.firstStart, start);
    this.startSum += start;
  }
}

/** Adds up rows of one kind. */
export class TotalSum {
  private readonly seriesSet = new SeriesSetSum();
  private value = 0;
  private sum: number | undefined;
  private buckets: BucketSum | undefined;

  add(series: Series, row: number): void {
    const { type, width, boundLabel } = series.aggregator;
    this.seriesSet.add(series, row);
    this.value += valueOf(series, row);
    if (type === 'histogram') (this.buckets ??= new BucketSum()).add(series, row);
    if (boundLabel !== '') this.sum = (this.sum ?? 0) + series.values[row * width]!;
  }

  result(): Total {
    return {
      seriesSet: this.seriesSet,
      value: toJsonNumber(this.value),
      sum: this.sum === undefined ? undefined : toJsonNumber(this.sum),
      distribution: this.buckets?.result(),
    };
  }
}

/** The text of a row's attribute, or '' if it has none. */
export function attributeOf({ pairs, starts, pairIds }: Series, row: number, key: string): string {
  for (let at = starts[row]!; at < starts[row + 1]!; at++) {
    const pair = pairIds[at]!;
    if (pairs.keys[pair] === key) return labelText(pairs.values[pair]!);
  }
  return '';
}

/** A counter's or gauge's value; the number of observations of a histogram or summary. */
export function valueOf(series: Series, row: number): number {
  return series.aggregator.valueOrCount(series, row);
}
