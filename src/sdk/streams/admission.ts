import type { Pair } from '../../data/attributes';
import { BYTES_PER_SERIES, pairsWithin } from '../../store/label-bytes';
import type { SeriesTable } from '../../store/series-table';
import type { Tally } from '../../support/diagnostics';
import { type Expiry, isAwayFromZero } from './expiry';
import { reportOverflow, type Stream } from './stream';

/** Series beyond the limit, for sets that have given up all keys but those kept at the limit. */
const RESERVED_SERIES = 500;

/**
 * Assigns rows to attribute sets, within a stream's limits. Reports come before a row is chosen,
 * and the table is looked up again after them, as `onError` may itself record or clear.
 */
export class Admission {
  /** How many measurements have gone to the overflow series. */
  overflowed = 0;
  /** How often a set was given a row that is not its own: the overflow series or a reserved one. */
  diverted = 0;

  /** Set once a limit has been reported, and which of the two it was. */
  private tally: Tally | undefined = undefined;
  private wasOverBudget = false;

  constructor(
    private readonly stream: Stream,
    private readonly owner: { readonly series: SeriesTable; readonly expiry: Expiry | undefined },
  ) {}

  /** True if a new set goes to `refuse` whatever its attributes are. */
  get isClosed(): boolean {
    return this.stream.config.keptAtLimit === undefined && this.isFull;
  }

  rowOf(pairs: readonly Pair[]): number {
    const { series } = this.owner;
    const { keptAtLimit } = this.stream.config;
    if (!this.isFull) return series.rowOf(pairs, Date.now());
    const row = series.index.findPairs(pairs);
    if (row >= 0) return row;
    if (keptAtLimit === undefined) return this.refuse();
    return this.reservedRow(pairs.filter(([key]) => keptAtLimit.includes(key)));
  }

  refuse(): number {
    this.reportLimit();
    return this.overflowRow();
  }

  /** The row for measurements that can have none of their own. */
  overflowRow(): number {
    const { series } = this.owner;
    this.overflowed++;
    this.diverted++;
    const row = series.findOverflowRow();
    return row >= 0 ? row : series.overflowRow(Date.now());
  }

  /**
   * Rows that expiry frees are not reused while the overflow series holds a level: a set that
   * stepped up there would step down in a series of its own, and both would stay wrong.
   */
  private get isFull(): boolean {
    const { series, expiry } = this.owner;
    if (series.isFull(this.stream.info.limit)) return true;
    const row = expiry?.holdsLevels ? series.findOverflowRow() : -1;
    return row >= 0 && this.tally !== undefined && isAwayFromZero(series, row);
  }

  private reservedRow(kept: readonly Pair[]): number {
    this.reportLimit();
    this.diverted++;
    const { series } = this.owner;
    const row = series.index.findPairs(kept);
    if (row >= 0) return row;
    const fits =
      !series.hasSeries(this.stream.info.limit + RESERVED_SERIES) &&
      pairsWithin(kept, BYTES_PER_SERIES).length === kept.length;
    return fits ? series.rowOf(kept, Date.now()) : this.overflowRow();
  }

  private reportLimit(): void {
    const { isOverBudget } = this.owner.series;
    if (this.tally !== undefined && isOverBudget === this.wasOverBudget) {
      this.tally.count++;
      return;
    }
    this.tally = this.stream.config.diagnostics.tally('overflow');
    this.wasOverBudget = isOverBudget;
    reportOverflow(this.stream, isOverBudget);
  }
}
