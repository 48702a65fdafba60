import type { Pair } from '../../data/attributes';
import type { InstrumentationScope } from '../../data/metric-data';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Task } from '../../support/task';
import { type LabelNamer, scopePairs, toLabels } from '../naming/labels';
import type { Naming } from '../naming/naming';
import type { Catalog, Entry } from './catalog';
import { areDistinct, type Candidate, lossIn, mergedGroups } from './distinct-groups';
import type { Family, SeriesGroup } from './family';
import type { Measures } from './self-metrics';

/** Decides the labels that a stream's series have beside their attributes. */
export interface Labeling {
  readonly naming: Naming;
  readonly withScope: boolean;
  /** Resource attributes to put on every series. */
  readonly resourcePairs: readonly Pair[];
}

type Constants = Pick<Candidate, 'constant' | 'constantPairs'>;

const NO_CONSTANTS: Constants = { constantPairs: [], constant: [] };

/**
 * One scrape's metrics under their catalog. A body has two sections: the application's metrics,
 * then the self metrics that tell of them. A family is only worked out when it is asked for.
 */
export class Section {
  /** How many series were left of each family whose rows had to be merged, by position. */
  private readonly mergedSizes = new Map<number, number>();
  private readonly constants = new Map<
    LabelNamer,
    Map<InstrumentationScope | undefined, Constants>
  >();

  constructor(
    readonly catalog: Catalog,
    readonly metrics: readonly MetricSnapshot[],
    readonly labeling: Labeling,
    private readonly onConflict: (problem: string) => void,
  ) {}

  /** A group for each of the family's streams, unless rows may render alike and must be merged. */
  distinctGroups(entry: Entry): readonly SeriesGroup[] | undefined {
    const candidates = this.candidatesOf(entry);
    return areDistinct(candidates) ? candidates : undefined;
  }

  *family(entry: Entry): Task<Family> {
    const { name, type, help, unit, untranslated, sources } = entry;
    const groups = this.distinctGroups(entry) ?? (yield* this.merged(entry));
    const streams = sources.map((source) => this.metrics[source]!);
    const overflowed = overflowOf(streams);
    return { name, type, help, unit, untranslated, groups, overflowed, streams };
  }

  /** Right once every family has been written, since only that finds the rows that merge. */
  measure(): Measures {
    const { metrics } = this;
    const { firstSources, joinedSources } = this.catalog;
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

  private *merged(entry: Entry): Task<readonly SeriesGroup[]> {
    const groups = yield* mergedGroups(this.candidatesOf(entry), (reason) =>
      this.onConflict(lossIn(entry.name, reason)),
    );
    this.mergedSizes.set(
      entry.position,
      groups.reduce((sum, { series }) => sum + series.size, 0),
    );
    return groups;
  }

  private candidatesOf({ type, sources }: Entry): Candidate[] {
    const { naming, withScope } = this.labeling;
    return sources.map((source) => {
      const { info, series } = this.metrics[source]!;
      const nameOf = naming.labelNamer(series.aggregator, info.untranslated && type !== 'info');
      const scope = withScope && !info.untranslated ? info.scope : undefined;
      const { constant, constantPairs } =
        type === 'info' ? NO_CONSTANTS : this.constantsOf(scope, nameOf);
      return { series, nameOf, exemplarNameOf: nameOf, constant, constantPairs };
    });
  }

  private constantsOf(scope: InstrumentationScope | undefined, nameOf: LabelNamer): Constants {
    let byScope = this.constants.get(nameOf);
    if (byScope === undefined)
      this.constants.set(nameOf, (byScope = new Map<typeof scope, Constants>()));
    let constants = byScope.get(scope);
    if (constants === undefined) {
      const constantPairs = [
        ...(scope === undefined ? [] : scopePairs(scope, nameOf)),
        ...this.labeling.resourcePairs,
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
