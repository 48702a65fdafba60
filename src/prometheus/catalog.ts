import { type AttributeValue, identityText } from '../data/attributes';
import type { InstrumentationScope } from '../data/metric-data';
import type { Kind } from '../store/series';
import type { MetricInfo, MetricSnapshot } from '../store/snapshot';
import { inBatches, type Task } from '../support/task';
import { type FamilyHead, type FamilyType, suffixesOf } from './family';
import type { Naming } from './naming';
import { SELF_PREFIX, TARGET_INFO } from './self-metrics';

/** A family, and where its streams are in the list of metrics. */
export interface Entry extends FamilyHead {
  readonly sources: readonly number[];
}

interface Draft extends Entry {
  help: string;
  readonly sources: number[];
}

/** Metrics to name, and to recognise, between two yields. */
const SETTLE_BATCH = 32;
const COMPARE_BATCH = 512;

/**
 * Which metrics make which families, so that no name comes twice. It depends on no row and no
 * value, so it serves one scrape after another for as long as it {@link fits}.
 */
export class Catalog {
  readonly entries: Entry[] = [];
  /** Clashes that keep a metric out of every scrape. */
  readonly losses: string[] = [];
  /** Clashes that cost no measurement. */
  readonly remarks: string[] = [];
  /** The sample names in use that a self metric could want. */
  readonly selfNames = new Set<string>();

  private readonly infos: readonly MetricInfo[];
  /** `undefined` for a metric without series, which claims no name. */
  private readonly kinds: readonly (Kind | undefined)[];

  private constructor(
    metrics: readonly MetricSnapshot[],
    /** The families that come earlier in the body, if this is the catalog of self metrics. */
    readonly before: Catalog | undefined,
  ) {
    this.infos = metrics.map(({ info }) => info);
    this.kinds = metrics.map(kindOf);
  }

  /** Earlier metrics win a clash. */
  static *settle(
    metrics: readonly MetricSnapshot[],
    naming: Naming,
    before?: Catalog,
  ): Task<Catalog> {
    const catalog = new Catalog(metrics, before);
    /** Every sample name that is taken, and by which family of this catalog. */
    const owners = new Map<string, Draft | undefined>();
    for (const name of before?.selfNames ?? []) owners.set(name, undefined);
    const addRange = (from: number, to: number): void => {
      for (let source = from; source < to; source++) catalog.add(source, naming, owners);
    };
    yield* inBatches(metrics.length, addRange, SETTLE_BATCH);
    return catalog;
  }

  /** Whether settling `metrics` would give this catalog again. */
  *fits(metrics: readonly MetricSnapshot[]): Task<boolean> {
    if (metrics.length !== this.infos.length) return false;
    for (let from = 0; from < metrics.length; from += COMPARE_BATCH) {
      if (from > 0) yield;
      if (!this.fitsRange(metrics, from, Math.min(metrics.length, from + COMPARE_BATCH)))
        return false;
    }
    return true;
  }

  private fitsRange(metrics: readonly MetricSnapshot[], from: number, to: number): boolean {
    const { infos, kinds } = this;
    for (let i = from; i < to; i++) {
      const metric = metrics[i]!;
      if (kindOf(metric) !== kinds[i]) return false;
      if (metric.info !== infos[i] && !renderAlike(metric.info, infos[i]!)) return false;
    }
    return true;
  }

  private add(source: number, naming: Naming, owners: Map<string, Draft | undefined>): void {
    const info = this.infos[source]!;
    const kind = this.kinds[source];
    if (kind === undefined) return;
    const type = typeOf(info, kind);
    const { name, unit } = naming.metric(info, kind);
    const owner = owners.get(name);
    const sampleNames = suffixesOf(type).map((suffix) => name + suffix);

    if (!sampleNames.some((sampleName) => owners.has(sampleName))) {
      const help = descriptionOf(info) || info.descriptor.name.trim() || name;
      const draft = { name, type, help, unit, untranslated: info.untranslated, sources: [source] };
      this.entries.push(draft);
      for (let i = 0; i < sampleNames.length; i++) owners.set(sampleNames[i]!, draft);
      if (name.startsWith(SELF_PREFIX)) sampleNames.forEach((one) => this.selfNames.add(one));
    } else if (owner?.name !== name || owner.type !== type) {
      this.losses.push(leftOut(info, 'an earlier metric of another type', name));
    } else if (info.isRepeat) {
      this.remarks.push(leftOut(info, 'another view of the instrument', name));
    } else {
      this.join(owner, source, unit);
    }
  }

  private join(draft: Draft, source: number, unit: string): void {
    const description = descriptionOf(this.infos[source]!);
    const isDescribed = (other: number): boolean => descriptionOf(this.infos[other]!) !== '';
    if (description !== '' && !draft.sources.some(isDescribed)) draft.help = description;
    draft.sources.push(source);
    if (unit !== draft.unit || (description !== '' && description !== draft.help)) {
      this.remarks.push(
        `the streams of "${draft.name}" differ in description or unit; the first is shown`,
      );
    }
  }
}

function kindOf({ series }: MetricSnapshot): Kind | undefined {
  return series.size === 0 ? undefined : series.shape.kind;
}

function typeOf(info: MetricInfo, kind: Kind): FamilyType {
  if (info === TARGET_INFO) return 'info';
  return kind === 'updown' ? 'gauge' : kind;
}

function descriptionOf(info: MetricInfo): string {
  return info.descriptor.description.trim();
}

function leftOut(info: MetricInfo, owner: string, name: string): string {
  return `metric "${info.descriptor.name}" is left out of scrapes: ${owner} has the name "${name}"`;
}

/** Producers and clusters describe their metrics anew in each collection. */
function renderAlike(a: MetricInfo, b: MetricInfo): boolean {
  return (
    a.descriptor.name === b.descriptor.name &&
    a.descriptor.description === b.descriptor.description &&
    a.descriptor.unit === b.descriptor.unit &&
    a.untranslated === b.untranslated &&
    a.isRepeat === b.isRepeat &&
    a !== TARGET_INFO &&
    b !== TARGET_INFO &&
    (a.scope === b.scope || scopeText(a.scope) === scopeText(b.scope))
  );
}

function scopeText({ name, version, schemaUrl, attributes }: InstrumentationScope): string {
  return identityText([name, version, schemaUrl, attributes] as AttributeValue);
}
