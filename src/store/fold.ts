import { GAUGE } from './aggregators/scalar';
import { mergeRow } from './merge-row';
import { type Relabeling, RowMapper } from './row-mapper';
import { isRemoved, type Series } from './series';
import { sizeOfTable, type SeriesTable } from './series-table';
import { inBatches, type Task } from '../support/task';

export interface FoldOptions {
  readonly relabeling?: Relabeling;
  /** Chooses the rows to fold. Default: all. */
  readonly only?: (row: number) => boolean;
  /** The most series the target may have. Default: no limit. */
  readonly limit?: number;
  /** Takes a row that is over the limit, in place of the overflow series. */
  readonly onNoRoom?: (row: number) => void;
  /** Called with each row that has been merged, and the row that it went to. */
  readonly onFolded?: (row: number, targetRow: number) => void;
  /** Joins two values of a gauge. Default: the later one. */
  readonly combine?: (current: number, incoming: number) => number;
  /** Called once, at the end, if a gauge's value was overwritten for lack of `combine`. */
  readonly onGaugeOverwritten?: () => void;
}

/** Merges every row of `source` into `target`. Returns the number of rows that were over the limit. */
export function* fold(
  source: Series,
  target: SeriesTable,
  options: FoldOptions = {},
): Task<number> {
  const { only, limit = Infinity, onNoRoom, onFolded, combine } = options;
  const mapper = new RowMapper(source, target, options.relabeling);
  const takesEveryRow =
    !only && !options.relabeling && source.size === source.rowCount && source.size <= limit;
  if (takesEveryRow && target.index.rowCount === 0) target.reserve(sizeOfTable(source));
  let excess = 0;
  let hasOverwritten = false;
  yield* inBatches(source.rowCount, (from, to) => {
    for (let row = from; row < to; row++) {
      if (isRemoved(source, row) || only?.(row) === false) continue;
      const rowsBefore = target.index.rowCount;
      let targetRow = target.isFull(limit) ? mapper.find(row) : mapper.findOrAdd(row);
      if (targetRow < 0) {
        excess++;
        if (onNoRoom !== undefined) {
          onNoRoom(row);
          continue;
        }
        targetRow = target.overflowRow(source.startTimes[row]!);
      }
      if (combine !== undefined && targetRow < rowsBefore) {
        target.values[targetRow] = combine(target.values[targetRow]!, source.values[row]!);
      } else {
        hasOverwritten ||= targetRow < rowsBefore && source.aggregator === GAUGE;
        mergeRow(target, targetRow, source, row);
      }
      onFolded?.(row, targetRow);
    }
  });
  if (hasOverwritten) options.onGaugeOverwritten?.();
  return excess;
}

/** Merges only the rows that `target` already has, and names the others to `onAbsent`. */
export function foldIntoExisting(
  source: Series,
  target: SeriesTable,
  options: Pick<FoldOptions, 'relabeling' | 'only' | 'combine'> = {},
  onAbsent: (row: number) => void = () => undefined,
): Task<number> {
  return fold(source, target, { ...options, limit: -1, onNoRoom: onAbsent });
}

/** Calls `visit` for each row of `source` with the same series' row in `target`, or a negative. */
export function matchRows(
  source: Series,
  target: SeriesTable,
  visit: (row: number, targetRow: number) => void,
  relabeling?: Relabeling,
): Task {
  const mapper = new RowMapper(source, target, relabeling);
  return inBatches(source.rowCount, (from, to) => {
    for (let row = from; row < to; row++) if (!isRemoved(source, row)) visit(row, mapper.find(row));
  });
}
