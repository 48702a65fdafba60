import type { Pair } from '../data/attributes';
import type { InstrumentationScope } from '../data/metric-data';
import type { Kind } from '../store/series';
import type { MetricSnapshot } from '../store/snapshot';
import type { Task } from '../support/task';
import type { Diagnostics } from '../support/diagnostics';
import { type Candidate, distinctGroups } from './distinct-groups';
import { type Family, type FamilyType, suffixesOf } from './family';
import { type Label, scopePairs, toLabels } from './labels';
import type { LabelNamer, Naming } from './naming';

interface Draft {
  readonly name: string;
  readonly type: FamilyType;
  readonly unit: string;
  readonly first: MetricSnapshot;
  description: string;
  overflowed: number;
  readonly candidates: Candidate[];
  readonly streams: MetricSnapshot[];
}

interface Constants {
  readonly constantPairs: readonly Pair[];
  readonly constant: readonly Label[];
}

export interface FamilyOptions {
  readonly withScope: boolean;
  /** Resource attributes to put on every series. */
  readonly resourcePairs: readonly Pair[];
}

const NO_CONSTANTS: Constants = { constantPairs: [], constant: [] };

/** Groups one scrape's metrics into families, so that no name or series comes twice. */
export class FamilyBuilder {
  /** Every sample name that is taken, and by which family. */
  private readonly owners = new Map<string, Draft>();
  private readonly constants = new Map<
    LabelNamer,
    Map<InstrumentationScope | undefined, Constants>
  >();

  constructor(
    private readonly naming: Naming,
    private readonly options: FamilyOptions,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** Earlier metrics win a clash, and so do those of an earlier call. */
  *build(metrics: readonly MetricSnapshot[], asType?: FamilyType): Task<Family[]> {
    const drafts = new Set<Draft>();
    for (const metric of metrics) {
      this.add(metric, asType ?? typeOf(metric.series.shape.kind), drafts);
      yield;
    }
    const families: Family[] = [];
    for (const {
      name,
      type,
      unit,
      first,
      description,
      overflowed,
      candidates,
      streams,
    } of drafts) {
      if (candidates.length === 0) continue;
      const groups = yield* distinctGroups(candidates, () =>
        this.report(
          `series of "${name}" have the same labels but different buckets; the first stream's buckets are used`,
        ),
      );
      const help = description || first.info.descriptor.name.trim() || name;
      families.push({
        name,
        type,
        help,
        unit,
        untranslated: first.info.untranslated,
        groups,
        overflowed,
        streams,
      });
      yield;
    }
    return families;
  }

  private add(metric: MetricSnapshot, type: FamilyType, drafts: Set<Draft>): void {
    const { info, series } = metric;
    const { name, unit } = this.naming.metric(info, series.shape.kind);
    const description = info.descriptor.description.trim();
    let draft = this.owners.get(name);

    if (
      draft === undefined &&
      suffixesOf(type).every((suffix) => !this.owners.has(name + suffix))
    ) {
      draft = {
        name,
        type,
        unit,
        first: metric,
        description,
        overflowed: 0,
        candidates: [],
        streams: [],
      };
      for (const suffix of suffixesOf(type)) this.owners.set(name + suffix, draft);
      drafts.add(draft);
    } else if (draft?.name !== name || draft.type !== type || !drafts.has(draft) || info.isRepeat) {
      const reason = info.isRepeat
        ? 'another view of the instrument'
        : 'an earlier metric of another type';
      if (series.size > 0)
        this.report(
          `metric "${info.descriptor.name}" is left out of scrapes: ${reason} has the name "${name}"`,
        );
      return;
    } else {
      draft.description ||= description;
      if (unit !== draft.unit || (description !== '' && description !== draft.description)) {
        this.report(`the streams of "${name}" differ in description or unit; the first is shown`);
      }
    }

    if (series.size === 0) return;
    const nameOf = this.naming.labelNamer(series.shape.kind, info.untranslated && type !== 'info');
    const scope = this.options.withScope && !info.untranslated ? info.scope : undefined;
    const { constant, constantPairs } =
      type === 'info' ? NO_CONSTANTS : this.constantsOf(scope, nameOf);
    draft.streams.push(metric);
    draft.overflowed += metric.overflowed;
    draft.candidates.push({ series, nameOf, exemplarNameOf: nameOf, constant, constantPairs });
  }

  private constantsOf(scope: InstrumentationScope | undefined, nameOf: LabelNamer): Constants {
    let byScope = this.constants.get(nameOf);
    if (byScope === undefined)
      this.constants.set(nameOf, (byScope = new Map<typeof scope, Constants>()));
    let constants = byScope.get(scope);
    if (constants === undefined) {
      const constantPairs = [
        ...(scope === undefined ? [] : scopePairs(scope, nameOf)),
        ...this.options.resourcePairs,
      ];
      byScope.set(
        scope,
        (constants = { constantPairs, constant: toLabels(constantPairs, nameOf) }),
      );
    }
    return constants;
  }

  private report(problem: string): void {
    this.diagnostics.report('conflict', problem);
  }
}

function typeOf(kind: Kind): FamilyType {
  return kind === 'updown' ? 'gauge' : kind;
}
