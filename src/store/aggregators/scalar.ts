// The aggregators whose row is one number.
import { Aggregator, NO_BUCKET, type RecordedRows } from './aggregator';

class SumAggregator extends Aggregator {
  readonly type: 'counter' | 'gauge';
  override readonly isTotal: boolean;

  constructor(readonly kind: 'counter' | 'updown') {
    super();
    this.isTotal = kind === 'counter';
    this.type = this.isTotal ? 'counter' : 'gauge';
  }

  record({ values, base }: RecordedRows, row: number, value: number): number {
    values[base + row]! += value;
    return NO_BUCKET;
  }
}

class LastValueAggregator extends Aggregator {
  readonly kind = 'gauge';
  readonly type = 'gauge';
  override readonly isAdditive = false;

  record({ values, base }: RecordedRows, row: number, value: number, isStep: boolean): number {
    if (isStep) values[base + row]! += value;
    else values[base + row] = value;
    return NO_BUCKET;
  }
}

// There is one of each, so `===` tells them apart.
export const COUNTER: Aggregator = new SumAggregator('counter');
export const UP_DOWN: Aggregator = new SumAggregator('updown');
export const GAUGE: Aggregator = new LastValueAggregator();
