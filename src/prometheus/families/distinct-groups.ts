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

/** One stream of a family. Some of its rows may still render with the same labels. */
export interface UnmergedGroup extends SeriesGroup {
  /** What `constant` was made from. */
  readonly constantPairs: readonly Pair[];
  /** A row's own label replaces a constant one, as in prom-client. Otherwise they are joined. */
  readonly constantsAreDefaults: boolean;
}

/** Whether the streams' dictionaries prove that no two rows render alike, as they usually do. */
export function areDistinct(unmerged: readonly UnmergedGroup[]): boolean {
  return unmerged.every(hasDistinctRows) && (unmerged.length === 1 || differByConstants(unmerged));
}

/** Merges rows by their final labels. Rows that merge with none keep their order. */
export function* mergedGroups(
  unmerged: readonly UnmergedGroup[],
  onLoss: (reason: string) => void,
): Task<readonly SeriesGroup[]> {
  const tables: SeriesTable[] = [];
  for (const group of unmerged) {
    const { series } = group;
    const relabeling = relabelingOf(group);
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
  const { exemplarNameOf } = unmerged[0]!;
  return tables.map((table) => ({
    series: table.view(),
    nameOf: (name) => name,
    exemplarNameOf,
    constant: [],
  }));
}

function hasDistinctRows(group: UnmergedGroup): boolean {
  return !group.series.pairs.mayRenderAlike && !hasNameClash(group);
}

function hasNameClash({ series, nameOf, constant }: UnmergedGroup): boolean {
  const { columns } = series.pairs;
  if (columns.size === 0) return false;
  const names = new Set<string>();
  for (const [name] of constant) names.add(name);
  for (const key of columns.keys()) names.add(nameOf(key));
  return names.size < constant.length + columns.size;
}

/** Whether their constant labels keep the streams apart, and no attribute has the name of one. */
function differByConstants(unmerged: readonly UnmergedGroup[]): boolean {
  const identities = new Set(
    unmerged.map(({ constant }) => JSON.stringify(constant.toSorted(byKey))),
  );
  const constantNames = new Set(unmerged.flatMap(({ constant }) => constant.map(([name]) => name)));
  return (
    identities.size === unmerged.length &&
    unmerged.every(({ series, nameOf }) =>
      [...series.pairs.columns.keys()].every((key) => !constantNames.has(nameOf(key))),
    )
  );
}

function relabelingOf(group: UnmergedGroup): Relabeling {
  const { nameOf, constant, constantPairs, constantsAreDefaults } = group;
  if (hasNameClash(group)) {
    const replaces = (own: string, given: string): boolean =>
      constantsAreDefaults ? own !== '' : own === given;
    return {
      row(pairs) {
        const lacks = ([key, value]: Pair): boolean =>
          !pairs.some(
            (own) =>
              nameOf(own[0]) === nameOf(key) && replaces(labelText(own[1]), labelText(value)),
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
