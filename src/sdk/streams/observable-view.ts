import { OVERFLOW_KEY, OVERFLOW_PAIRS, type Pair } from '../../data/attributes';
import { copyAttributes } from '../../data/copy-attributes';
import { attributesOf } from '../../data/resource';
import { COUNTER } from '../../store/aggregators/scalar';
import { fold, matchRows } from '../../store/fold';
import { budgetFor } from '../../store/label-bytes';
import { mergeRow } from '../../store/merge-row';
import type { Relabeling } from '../../store/row-mapper';
import type { Series } from '../../store/series';
import { SeriesTable } from '../../store/series-table';
import { inBatches, type Task } from '../../support/task';
import { withCanonicalLabels } from './canonical-labels';
import { IN_OVERFLOW } from './observed-parts';
import { reportAttributes, reportOverflow, reportProcessorFailure, type Stream } from './stream';

/** Rows are admitted in turns: 0 for known series, then 1 for new ones. */
const NO_TURN = 2;

export interface MergedRows {
  readonly table: SeriesTable;
  /** For each source, the row of `table` that each of its rows went to. */
  readonly targets: Int32Array[];
}

/** Merges observations by a view's attribute filter, within the stream's cardinality limit. */
export class ObservableView {
  readonly relabeling: Relabeling | undefined;
  /** How many observations have gone to the overflow series. */
  overflowed = 0;

  constructor(private readonly stream: Stream) {
    this.relabeling = relabelingOf(stream);
  }

  /** `last` is the result of the collection before. */
  *apply(sources: Series[], last: SeriesTable, startTime: number): Task<MergedRows> {
    const { info, config } = this.stream;
    const { aggregator, isDelta, diagnostics } = config;
    const holdsTotals = !isDelta && aggregator === COUNTER;
    const targets = sources.map(({ rowCount }) => new Int32Array(rowCount));
    const budget = budgetFor(info.limit);
    let table = new SeriesTable(aggregator, { budget });
    const relabelingInto = (target: SeriesTable): Relabeling | undefined =>
      holdsTotals && config.canonicalizesLabels
        ? withCanonicalLabels(this.relabeling, target.index.pairs)
        : this.relabeling;
    const foldAll = function* (
      limit: number,
      only?: (i: number, row: number) => boolean,
    ): Task<number> {
      let excess = 0;
      for (const [i, series] of sources.entries()) {
        excess += yield* fold(series, table, {
          relabeling: relabelingInto(table),
          limit,
          only: only && ((row) => only(i, row)),
          onFolded: (row, target) => (targets[i]![row] = target),
        });
      }
      return excess;
    };
    const isCrowded = ({ size, startTimes }: Series): boolean =>
      size > info.limit || (holdsTotals && startTimes.includes(IN_OVERFLOW));
    let excess = isDelta || !sources.some(isCrowded) ? yield* foldAll(info.limit) : Infinity;
    if (excess > 0 && !isDelta) {
      // Series that were within the limit last time go first, and a total that is in overflow stays there.
      const turns = sources.map(({ rowCount }) => new Uint8Array(rowCount));
      for (const [i, series] of sources.entries()) {
        const setTurn = (row: number, earlierRow: number): void => {
          const stays = holdsTotals && series.startTimes[row] === IN_OVERFLOW;
          turns[i]![row] = stays ? NO_TURN : Number(earlierRow < 0);
        };
        yield* matchRows(series, last, setTurn, relabelingInto(last));
      }
      table = new SeriesTable(aggregator);
      excess = yield* foldAll(info.limit, (i, row) => turns[i]![row] === 0);
      table.budget = budget;
      excess += yield* foldAll(info.limit, (i, row) => turns[i]![row] === 1);
      for (const [i, series] of sources.entries()) {
        if (!holdsTotals) break;
        yield* inBatches(series.rowCount, (from, to) => {
          for (let row = from; row < to; row++) {
            if (turns[i]![row] === NO_TURN) {
              mergeRow(table, (targets[i]![row] = table.overflowRow(0)), series, row);
              excess++;
            } else if (targets[i]![row] === table.findOverflowRow())
              series.startTimes[row] = IN_OVERFLOW;
          }
        });
      }
    }
    if (excess > 0) {
      reportOverflow(this.stream, table.isOverBudget);
      diagnostics.tally('overflow').count += excess - 1;
      this.overflowed += excess;
    }
    table.startTimes.fill(startTime);
    return { table, targets };
  }
}

function relabelingOf(stream: Stream): Relabeling | undefined {
  const { keepsKey, process } = stream.config.filter;
  if (keepsKey !== undefined) {
    return {
      pair: (key, value) => (key === OVERFLOW_KEY || keepsKey(key) ? [key, value] : undefined),
    };
  }
  if (process === undefined) return undefined;
  const onProblem = (problem: string): void =>
    reportAttributes(stream.config.diagnostics, stream.instrumentName, problem);
  const row = (pairs: Pair[]): readonly Pair[] => {
    try {
      if (pairs[0]?.[0] === OVERFLOW_KEY) return pairs;
      return copyAttributes(process(attributesOf(pairs)), onProblem) ?? OVERFLOW_PAIRS;
    } catch (error) {
      reportProcessorFailure(stream, error);
      return OVERFLOW_PAIRS;
    }
  };
  return { row };
}
