import type { Attributes, Pair } from '../../data/attributes';
import { borrowProbe, returnProbe } from '../../store/lookup/series-index';
import { BYTES_PER_SERIES, pairsWithin } from '../../store/label-bytes';
import type { SeriesTable } from '../../store/series-table';
import type { Tally } from '../../support/diagnostics';
import { type Expiry, isAwayFromZero } from './expiry';
import { reportOverflow, type StreamPlan } from './stream';

/** Series beyond the limit, for sets that have given up all keys but those kept at the limit. */
const RESERVED_SERIES = 500;

/**
 * Gives attribute sets their rows, within a stream's limits. Reports come before a row is chosen,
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
    private readonly plan: StreamPlan,
    private readonly holder: { readonly table: SeriesTable; readonly expiry: Expiry | undefined },
  ) {}

  /** True if a new set goes to `refuse` whatever its attributes are. */
  get isClosed(): boolean {
    return this.plan.keptAtLimit === undefined && this.isFull;
  }

  rowOf(pairs: readonly Pair[]): number {
    const { table } = this.holder;
    const { keptAtLimit } = this.plan;
    if (!this.isFull) return table.rowOf(pairs, Date.now());
    const row = table.index.findPairs(pairs);
    if (row >= 0) return row;
    if (keptAtLimit === undefined) return this.refuse();
    return this.reservedRow(pairs.filter(([key]) => keptAtLimit.includes(key)));
  }

  /**
   * `rowOf` for the usual raw attributes, which need no checking or copying. Gives `undefined` for
   * others, and if there is no room.
   */
  rowOfRaw(attributes: Attributes | undefined): number | undefined {
    const { table } = this.holder;
    const ids = borrowProbe();
    const newPairs: Pair[] = [];
    const count = table.index.listIds(attributes, ids, newPairs);
    returnProbe(ids);
    if (count < 0 || table !== this.holder.table || this.isFull) return undefined;
    return table.rowOfListed(ids, count, newPairs, Date.now());
  }

  refuse(): number {
    this.reportLimit();
    return this.overflowRow();
  }

  /** The row for measurements that can have none of their own. */
  overflowRow(): number {
    const { table } = this.holder;
    this.overflowed++;
    this.diverted++;
    const row = table.findOverflowRow();
    return row >= 0 ? row : table.overflowRow(Date.now());
  }

  /**
   * Room that expiry makes is not given out while the overflow series holds a level: a set that
   * stepped up there would step down in a series of its own, and both would stay wrong.
   */
  private get isFull(): boolean {
    const { table, expiry } = this.holder;
    if (table.isFull(this.plan.info.limit)) return true;
    const row = expiry?.holdsLevels ? table.findOverflowRow() : -1;
    return row >= 0 && this.tally !== undefined && isAwayFromZero(table, row);
  }

  private reservedRow(kept: readonly Pair[]): number {
    this.reportLimit();
    this.diverted++;
    const { table } = this.holder;
    const row = table.index.findPairs(kept);
    if (row >= 0) return row;
    const fits =
      !table.hasSeries(this.plan.info.limit + RESERVED_SERIES) &&
      pairsWithin(kept, BYTES_PER_SERIES).length === kept.length;
    return fits ? table.rowOf(kept, Date.now()) : this.overflowRow();
  }

  private reportLimit(): void {
    const { isOverBudget } = this.holder.table;
    if (this.tally !== undefined && isOverBudget === this.wasOverBudget) {
      this.tally.count++;
      return;
    }
    this.tally = this.plan.diagnostics.tally('overflow');
    this.wasOverBudget = isOverBudget;
    reportOverflow(this.plan, isOverBudget);
  }
}
