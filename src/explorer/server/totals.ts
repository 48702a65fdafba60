import type { Series } from '../../store/series';
import type { JsonNumber, Makeup, Total } from '../protocol';
import { BucketSum } from './bucket-sum';
import { valueOf } from './rows';

export function toJsonNumber(value: number): JsonNumber {
  return Number.isFinite(value) ? value : String(value);
}

export class MakeupSum implements Makeup {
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
  private readonly makeup = new MakeupSum();
  private value = 0;
  private sum: number | undefined;
  private buckets: BucketSum | undefined;

  add(series: Series, row: number): void {
    const { type, width, boundLabel } = series.aggregator;
    this.makeup.add(series, row);
    this.value += valueOf(series, row);
    if (type === 'histogram') (this.buckets ??= new BucketSum()).add(series, row);
    if (boundLabel !== '') this.sum = (this.sum ?? 0) + series.values[row * width]!;
  }

  result(): Total {
    return {
      makeup: this.makeup,
      value: toJsonNumber(this.value),
      sum: this.sum === undefined ? undefined : toJsonNumber(this.sum),
      distribution: this.buckets?.result(),
    };
  }
}
