import { byKey, labelText, type Pair } from '../../data/attributes';
import { fold, foldIntoExisting } from '../../store/fold';
import type { Relabeling } from '../../store/row-mapper';
import { SeriesTable } from '../../store/series-table';
import type { Task } from '../../support/task';
import { toLabels } from '../naming/labels';
import type { SeriesGroup } from './family';

const OTHER_BOUNDS = "different buckets; the first stream's buckets are used";
export const HIDDEN_GAUGE =
  "only one of their values is shown, maybe an old one; give each attribute one type (1 and '1', or '' and none, look alike), and create the gauge only once";

export function lossIn(name: string, reason: string): string {
  return `series of "${name}" have the same labels but ${reason}`;
}

/** A stream on its way into a family. Its rows may yet render alike. */
export interface Candidate extends SeriesGroup {
  /** What `constant` was made from. */
  readonly constantPairs: readonly Pair[];
}

/** Whether the streams' dictionaries prove that no two rows render alike, as they usually do. */
export function areDistinct(candidates: readonly Candidate[]): boolean {
  return (
    candidates.every(hasDistinctRows) && (candidates.length === 1 || differByConstants(candidates))
  );
}

/** Merges rows by their final labels. Rows that merge with none keep their order. */
export function* mergedGroups(
  candidates: readonly Candidate[],
  onLoss: (reason: string) => void,
): Task<readonly SeriesGroup[]> {
  const tables: SeriesTable[] = [];
  for (const candidate of candidates) {
    const { series } = candidate;
    const relabeling = relabelingOf(candidate);
    let unplaced: Set<number> | undefined;
    // A row keeps its own bounds unless an earlier stream has the same labels under others.
    for (const other of tables.filter(
      (table) => !table.aggregator.hasSameBounds(series.aggregator),
    )) {
      const offered = unplaced;
      const absent = (unplaced = new Set<number>());
      yield* foldIntoExisting(
        series,
        other,
        { relabeling, only: (row) => offered?.has(row) ?? true },
        (row) => absent.add(row),
      );
    }
    if (unplaced !== undefined && unplaced.size < series.size) onLoss(OTHER_BOUNDS);
    let own = tables.find((table) => table.aggregator.hasSameBounds(series.aggregator));
    if (own === undefined) tables.push((own = new SeriesTable(series.aggregator)));
    yield* fold(series, own, {
      relabeling,
      only: (row) => unplaced?.has(row) ?? true,
      onGaugeOverwritten: () => onLoss(HIDDEN_GAUGE),
    });
  }
  const { exemplarNameOf } = candidates[0]!;
  return tables.map((table) => ({
    series: table.view(),
    nameOf: (name) => name,
    exemplarNameOf,
    constant: [],
  }));
}

function hasDistinctRows(candidate: Candidate): boolean {
  return !candidate.series.pairs.mayRenderAlike && !hasNameClash(candidate);
}

function hasNameClash({ series, nameOf, constant }: Candidate): boolean {
  const { columns } = series.pairs;
  if (columns.size === 0) return false;
  const names = new Set<string>();
  for (const [name] of constant) names.add(name);
  for (const key of columns.keys()) names.add(nameOf(key));
  return names.size < constant.length + columns.size;
}

/** Whether their constant labels keep the streams apart, and no attribute could pose as one. */
function differByConstants(candidates: readonly Candidate[]): boolean {
  const identities = new Set(
    candidates.map(({ constant }) => JSON.stringify(constant.toSorted(byKey))),
  );
  const constantNames = new Set(
    candidates.flatMap(({ constant }) => constant.map(([name]) => name)),
  );
  return (
    identities.size === candidates.length &&
    candidates.every(({ series, nameOf }) =>
      [...series.pairs.columns.keys()].every((key) => !constantNames.has(nameOf(key))),
    )
  );
}

function relabelingOf(candidate: Candidate): Relabeling {
  const { nameOf, constant, constantPairs } = candidate;
  if (hasNameClash(candidate)) {
    return {
      row(pairs) {
        const lacks = ([key, value]: Pair): boolean =>
          !pairs.some(
            (own) => nameOf(own[0]) === nameOf(key) && labelText(own[1]) === labelText(value),
          );
        return toLabels([...pairs, ...constantPairs.filter(lacks)], nameOf);
      },
    };
  }
  return {
    pair(key, value) {
      const text = labelText(value);
      return text === '' ? undefined : [nameOf(key), text];
    },
    extra: constant,
  };
}
