import { Aggregator, type Rows } from './aggregator';

/** Positions in a summary's row, after its sum. */
export const SUMMARY_COUNT = 1;
export const FIRST_QUANTILE = 2;

/** A row has the sum, the count, and a value for each quantile. Only producers make summaries. */
export class SummaryAggregator extends Aggregator {
  readonly kind = 'summary';
  readonly type = 'summary';
  override readonly boundLabel = 'quantile';
  override readonly width: number;

  constructor(override readonly bounds: readonly number[]) {
    super();
    this.width = FIRST_QUANTILE + bounds.length;
  }

  record(): never {
    throw new TypeError('no instrument records in a summary');
  }

  /** Quantiles cannot be added, so the later ones replace the earlier. */
  override merge({ values }: Rows, row: number, source: Rows, sourceRow: number): void {
    const at = row * this.width;
    const sourceAt = sourceRow * source.aggregator.width;
    values[at + SUMMARY_COUNT]! += source.values[sourceAt + SUMMARY_COUNT]!;
    this.bounds.forEach((quantile, i) => {
      const position = source.aggregator.bounds.indexOf(quantile);
      if (position >= 0)
        values[at + FIRST_QUANTILE + i] = source.values[sourceAt + FIRST_QUANTILE + position]!;
    });
  }

  override valueOrCount({ values }: Rows, row: number): number {
    return values[row * this.width + SUMMARY_COUNT]!;
  }
}
