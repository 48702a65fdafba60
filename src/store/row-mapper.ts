import type { AttributeValue, Pair } from '../data/attributes';
import { ensureCapacity } from './columns';
import { ABSENT } from './lookup/series-index';
import { pairsOfRow, type Series } from './series';
import type { SeriesTable } from './series-table';

/** How attributes change on the way from one table to another. No key may come out twice. */
export interface Relabeling {
  /** Rewrites or drops one pair. Called once per distinct pair, not once per row. */
  readonly pair?: (key: string, value: AttributeValue) => Pair | undefined;
  /** Added to every row. */
  readonly extra?: readonly Pair[];
  /** Rewrites a whole row, instead of the other two. Much slower. */
  readonly row?: (pairs: Pair[]) => readonly Pair[];
}

const UNMAPPED = 0;
const DROPPED = -1;
const UNKNOWN = -2;

/** Finds which row of a table has the same attributes as a row of other series. */
export class RowMapper {
  /** For each pair of the source, then each extra pair: its id in the target plus one. */
  private readonly targetIds: Int32Array;
  private readonly extra: readonly Pair[];
  private ids: Int32Array = new Int32Array(8);
  private count = 0;

  constructor(
    private readonly source: Series,
    private readonly target: SeriesTable,
    private readonly relabeling: Relabeling = {},
  ) {
    this.extra = relabeling.extra ?? [];
    this.targetIds = new Int32Array(source.pairCount + this.extra.length);
  }

  /** The target's row, or a negative number. Leaves the target unchanged. */
  find(row: number): number {
    return this.mapRow(row, false) ? this.target.index.findIds(this.ids, this.count) : ABSENT;
  }

  findOrAdd(row: number): number {
    this.mapRow(row, true);
    const found = this.target.index.findIds(this.ids, this.count);
    return found >= 0
      ? found
      : this.target.addRow(this.ids, this.count, this.source.startTimes[row]!);
  }

  /** Fills `ids`. Returns false if the target lacks a pair and `intern` is off. */
  private mapRow(row: number, intern: boolean): boolean {
    const { starts, pairIds, pairCount } = this.source;
    this.count = 0;
    if (this.relabeling.row !== undefined) {
      const pairs = this.relabeling.row(pairsOfRow(this.source, row));
      return pairs.every((pair) => this.push(this.lookUp(pair, intern)));
    }
    for (let at = starts[row]!; at < starts[row + 1]!; at++) {
      if (!this.push(this.mapPair(pairIds[at]!, intern))) return false;
    }
    for (let i = 0; i < this.extra.length; i++) {
      if (!this.push(this.mapPair(pairCount + i, intern))) return false;
    }
    return true;
  }

  private mapPair(id: number, intern: boolean): number {
    const known = this.targetIds[id]!;
    if (known !== UNMAPPED) return known;
    const pair = this.relabeledPair(id);
    const mapped = pair === undefined ? DROPPED : this.lookUp(pair, intern);
    if (mapped !== UNKNOWN) this.targetIds[id] = mapped;
    return mapped;
  }

  private relabeledPair(id: number): Pair | undefined {
    const { pairs, pairCount } = this.source;
    if (id >= pairCount) return this.extra[id - pairCount];
    const key = pairs.keys[id]!;
    const value = pairs.values[id] as AttributeValue;
    return this.relabeling.pair === undefined ? [key, value] : this.relabeling.pair(key, value);
  }

  private lookUp(pair: Pair, intern: boolean): number {
    const { pairs } = this.target.index;
    const id = intern ? pairs.intern(pair[0], pair[1]) : pairs.find(pair[0], pair[1]);
    return id === undefined ? UNKNOWN : id + 1;
  }

  private push(mapped: number): boolean {
    if (mapped === UNKNOWN) return false;
    if (mapped !== DROPPED) {
      if (this.count === this.ids.length) this.ids = ensureCapacity(this.ids, this.count + 1);
      this.ids[this.count++] = mapped - 1;
    }
    return true;
  }
}
