import { type AttributeValue, identityText } from '../../data/attributes';
import type { Resource } from '../../data/metric-data';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Task } from '../../support/task';
import { checkedPairs } from '../naming/labels';
import type { Naming } from '../naming/naming';
import { Catalog } from './catalog';
import type { Exposition } from './exposition';
import { type Labeling, Section } from './section';
import { sizeMetrics, targetInfo } from './self-metrics';

export interface ContentOptions {
  readonly withoutScopeInfo?: boolean;
  readonly withoutTargetInfo?: boolean;
  readonly withoutSelfMetrics?: boolean;
  readonly withResourceConstantLabels?: RegExp;
}

/** All that follows from one resource. */
interface Target extends Labeling {
  readonly identity: string;
  /** `target_info`, or nothing. */
  readonly metrics: readonly MetricSnapshot[];
  catalog?: Catalog;
  selfCatalog?: Catalog;
}

/** Divides expositions into sections, and settles names anew only when the metrics have changed. */
export class SectionPlanner {
  private target: Target | undefined;

  constructor(
    private readonly options: ContentOptions,
    private readonly naming: Naming,
  ) {}

  /** Has `visit` go through each section in turn. A `look` counts no error. */
  *each(
    exposition: Exposition,
    purpose: 'scrape' | 'look',
    visit: (section: Section) => Task,
  ): Task {
    const { diagnostics } = exposition;
    const onConflict = (problem: string): void =>
      diagnostics[purpose === 'scrape' ? 'report' : 'notice']('conflict', problem);
    const target = yield* this.targetOf(exposition.resource);
    const sectionOf = (catalog: Catalog, metrics: readonly MetricSnapshot[]): Section => {
      catalog.losses.forEach(onConflict);
      for (const remark of catalog.remarks.splice(0)) diagnostics.notice('conflict', remark);
      return new Section(catalog, metrics, target, onConflict);
    };

    const metrics = target.metrics.concat(exposition.metrics);
    const catalog = (target.catalog = yield* this.catalogOf(metrics, target.catalog));
    const section = sectionOf(catalog, metrics);
    yield* visit(section);
    if (this.options.withoutSelfMetrics) return;

    const sizes = yield* sizeMetrics(catalog, section.measure());
    const own = sizes.concat(yield* exposition.selfMetrics());
    const selfCatalog = yield* this.catalogOf(own, target.selfCatalog, catalog);
    yield* visit(sectionOf((target.selfCatalog = selfCatalog), own));
  }

  private *catalogOf(
    metrics: readonly MetricSnapshot[],
    last: Catalog | undefined,
    before?: Catalog,
  ): Task<Catalog> {
    if (last !== undefined && last.before === before && (yield* last.fits(metrics))) return last;
    return yield* Catalog.settle(metrics, this.naming, before);
  }

  private *targetOf({ attributes }: Resource): Task<Target> {
    const identity = identityText(attributes as AttributeValue);
    if (this.target?.identity === identity) return this.target;
    const { withoutScopeInfo, withoutTargetInfo, withResourceConstantLabels } = this.options;
    const pairs = checkedPairs(attributes);
    return (this.target = {
      identity,
      naming: this.naming,
      withScope: !withoutScopeInfo,
      // `search`, unlike `test`, keeps no state in a global pattern.
      resourcePairs: withResourceConstantLabels
        ? pairs.filter(([key]) => key.search(withResourceConstantLabels) >= 0)
        : [],
      metrics: withoutTargetInfo || pairs.length === 0 ? [] : [yield* targetInfo(pairs)],
    });
  }
}
