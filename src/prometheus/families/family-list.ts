import type { Pair } from '../../data/attributes';
import type { InstrumentationScope } from '../../data/metric-data';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Task } from '../../support/task';
import { type LabelNamer, scopePairs, toLabels } from '../naming/labels';
import type { Naming } from '../naming/naming';
import { areDistinct, lossIn, mergedGroups, type UnmergedGroup } from './distinct-groups';
import type { Family, SeriesGroup } from './family';
import type { FamilyIndex, IndexedFamily } from './family-index';
import type { FamilySizes } from './self-metrics';

/** Decides the labels that a stream's series have beside their attributes. */
export interface LabelOptions {
  readonly naming: Naming;
  readonly withScope: boolean;
  /** Resource attributes to put on every series. */
  readonly resourcePairs: readonly Pair[];
}

type Constants = Pick<UnmergedGroup, 'constant' | 'constantPairs'>;

const NO_CONSTANTS: Constants = { constantPairs: [], constant: [] };

/**
 * One scrape's metrics as families. A body has two such lists: the application's metrics, then the
 * self metrics that describe them. A family is only computed when it is asked for.
 */
export class FamilyList {
  /** How many series were left of each family whose rows had to be merged, by position. */
  private readonly mergedSizes = new Map<number, number>();
  private readonly constants = new Map<
    LabelNamer,
    Map<InstrumentationScope | undefined, Constants>
  >();

  constructor(
    readonly index: FamilyIndex,
    readonly metrics: readonly MetricSnapshot[],
    readonly labelOptions: LabelOptions,
    private readonly onConflict: (problem: string) => void,
  ) {}

  /** A group for each of the family's streams, unless rows may render alike and must be merged. */
  distinctGroups(entry: IndexedFamily): readonly SeriesGroup[] | undefined {
    const unmerged = this.unmergedGroups(entry);
    return areDistinct(unmerged) ? unmerged : undefined;
  }

  *family(entry: IndexedFamily): Task<Family> {
    const { name, type, help, unit, untranslated, sources } = entry;
    const groups = this.distinctGroups(entry) ?? (yield* this.merged(entry));
    const streams = sources.map((source) => this.metrics[source]!);
    const overflowed = overflowOf(streams);
    return { name, type, help, unit, untranslated, groups, overflowed, streams };
  }

  /** Correct only once every family has been written, since only that finds the rows that merge. */
  sizes(): FamilySizes {
    const { metrics } = this;
    const { firstSources, joinedSources } = this.index;
    const sizes = new Float64Array(firstSources.length);
    const overflows = new Map<number, number>();
    for (let position = 0; position < sizes.length; position++) {
      const { series, overflowed } = metrics[firstSources[position]!]!;
      sizes[position] = series.size;
      if (overflowed > 0) overflows.set(position, overflowed);
    }
    joinedSources.forEach((sources, position) => {
      const streams = sources.map((source) => metrics[source]!);
      sizes[position] = streams.reduce((sum, { series }) => sum + series.size, 0);
      const overflowed = overflowOf(streams);
      if (overflowed > 0) overflows.set(position, overflowed);
    });
    this.mergedSizes.forEach((size, position) => (sizes[position] = size));
    return { sizes, overflows };
  }

  private *merged(entry: IndexedFamily): Task<readonly SeriesGroup[]> {
    const groups = yield* mergedGroups(this.unmergedGroups(entry), (reason) =>
      this.onConflict(lossIn(entry.name, reason)),
    );
    this.mergedSizes.set(
      entry.position,
      groups.reduce((sum, { series }) => sum + series.size, 0),
    );
    return groups;
  }

  private unmergedGroups({ type, sources }: IndexedFamily): UnmergedGroup[] {
    const { naming, withScope } = this.labelOptions;
    return sources.map((source) => {
      const { info, series } = this.metrics[source]!;
      const nameOf = naming.labelNamer(series.aggregator, info.untranslated && type !== 'info');
      const scope = withScope && !info.untranslated ? info.scope : undefined;
      const { constant, constantPairs } =
        type === 'info' ? NO_CONSTANTS : this.constantsOf(scope, nameOf, info.untranslated);
      const constantsAreDefaults = info.untranslated;
      return {
        series,
        nameOf,
        exemplarNameOf: nameOf,
        constant,
        constantPairs,
        constantsAreDefaults,
      };
    });
  }

  private constantsOf(
    scope: InstrumentationScope | undefined,
    nameOf: LabelNamer,
    untranslated: boolean,
  ): Constants {
    let byScope = this.constants.get(nameOf);
    if (byScope === undefined)
      this.constants.set(nameOf, (byScope = new Map<typeof scope, Constants>()));
    let constants = byScope.get(scope);
    if (constants === undefined) {
      const { naming, resourcePairs } = this.labelOptions;
      const constantPairs = [
        ...(scope === undefined ? [] : scopePairs(scope, nameOf)),
        // A resource label has one spelling on every metric.
        ...resourcePairs.map(([key, value]): Pair => [
          untranslated ? naming.translateKey(key) : key,
          value,
        ]),
      ];
      constants = { constantPairs, constant: toLabels(constantPairs, nameOf) };
      byScope.set(scope, constants);
    }
    return constants;
  }
}

function overflowOf(streams: readonly MetricSnapshot[]): number {
  return streams.reduce((sum, { overflowed }) => sum + overflowed, 0);
}
