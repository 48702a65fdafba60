import { type AttributeValue, identityText } from '../../data/attributes';
import type { InstrumentationScope } from '../../data/metric-data';
import type { Aggregator, Kind } from '../../store/aggregators/aggregator';
import type { MetricInfo, MetricSnapshot } from '../../store/snapshot';
import { inBatches, type Task } from '../../support/task';
import type { Naming } from '../naming/naming';
import { type FamilyMetadata, type FamilyType, suffixesOf } from './family';
import { SELF_PREFIX, TARGET_INFO } from './self-metrics';

/**
 * A family and its position in the index. `sources` are its streams' positions among the metrics.
 */
export interface IndexedFamily extends FamilyMetadata {
  readonly position: number;
  readonly sources: readonly number[];
}

/** The position of the family that has each sample name. */
type Owners = Map<string, number>;

/** The owner of a name that an earlier index has. */
const EARLIER = -1;

/** Metrics to name, and to compare, between two yields. */
const NAME_BATCH = 32;
const COMPARE_BATCH = 512;

/**
 * Which metrics make which families, so that no name comes twice. It depends on no row and no
 * value, so it serves one scrape after another until the metrics change.
 */
export class FamilyIndex {
  // By position. Columns, because an object for each family would be most of what a metric costs.
  readonly names: string[] = [];
  readonly types: FamilyType[] = [];
  readonly units: string[] = [];
  readonly firstSources: number[] = [];
  /** All the sources of each family that has several. */
  readonly joinedSources = new Map<number, number[]>();

  /** Conflicts that keep a metric out of every scrape. */
  readonly errors: string[] = [];
  /** Conflicts that cost no measurement. */
  readonly warnings: string[] = [];
  /** The sample names in use that a self metric could want. */
  readonly selfNames = new Set<string>();

  private readonly infos: readonly MetricInfo[];
  /** `undefined` for a metric without series, which claims no name. */
  private readonly kinds: readonly (Kind | undefined)[];

  private constructor(
    metrics: readonly MetricSnapshot[],
    /** The families that come earlier in the body, if this is the index of self metrics. */
    readonly before: FamilyIndex | undefined,
  ) {
    this.infos = metrics.map(({ info }) => info);
    this.kinds = metrics.map(({ series }) =>
      series.size === 0 ? undefined : series.aggregator.kind,
    );
  }

  /** Returns `cached` if it still matches, else a new one. Earlier metrics win a conflict. */
  static *of(
    metrics: readonly MetricSnapshot[],
    naming: Naming,
    cached: FamilyIndex | undefined,
    before?: FamilyIndex,
  ): Task<FamilyIndex> {
    if (cached !== undefined && cached.before === before && (yield* cached.matches(metrics)))
      return cached;
    const index = new FamilyIndex(metrics, before);
    const owners: Owners = new Map();
    for (const name of before?.selfNames ?? []) owners.set(name, EARLIER);
    const addRange = (from: number, to: number): void => {
      for (let source = from; source < to; source++)
        index.add(source, metrics[source]!.series.aggregator, naming, owners);
    };
    yield* inBatches(metrics.length, addRange, NAME_BATCH);
    return index;
  }

  get size(): number {
    return this.names.length;
  }

  familyAt(position: number): IndexedFamily {
    const name = this.names[position]!;
    const first = this.firstSources[position]!;
    const { descriptor, untranslated } = this.infos[first]!;
    const sources = this.joinedSources.get(position) ?? [first];
    const help = this.descriptionOf(sources) || descriptor.name.trim() || name;
    const type = this.types[position]!;
    return { name, type, help, unit: this.units[position]!, untranslated, position, sources };
  }

  /** Whether `metrics` would produce the same index. */
  private *matches(metrics: readonly MetricSnapshot[]): Task<boolean> {
    if (metrics.length !== this.infos.length) return false;
    for (let from = 0; from < metrics.length; from += COMPARE_BATCH) {
      if (from > 0) yield;
      if (!this.matchesRange(metrics, from, Math.min(metrics.length, from + COMPARE_BATCH)))
        return false;
    }
    return true;
  }

  /** How many families, from the first on, are the same in both and made of the same streams. */
  sharedSize(other: FamilyIndex): number {
    const isAlike = (source: number): boolean =>
      this.kinds[source] === other.kinds[source] &&
      (this.infos[source] === other.infos[source] ||
        renderAlike(this.infos[source]!, other.infos[source]!));
    const size = this.firstSources.findIndex((first, position) => {
      const joined = this.joinedSources.get(position);
      return !(
        first === other.firstSources[position] &&
        joined?.join() === other.joinedSources.get(position)?.join() &&
        (joined?.every(isAlike) ?? isAlike(first))
      );
    });
    return size < 0 ? this.size : size;
  }

  private matchesRange(metrics: readonly MetricSnapshot[], from: number, to: number): boolean {
    const { infos, kinds } = this;
    for (let i = from; i < to; i++) {
      const { info, series } = metrics[i]!;
      if (kinds[i] !== (series.size === 0 ? undefined : series.aggregator.kind)) return false;
      if (info !== infos[i] && !renderAlike(info, infos[i]!)) return false;
    }
    return true;
  }

  private add(source: number, aggregator: Aggregator, naming: Naming, owners: Owners): void {
    const info = this.infos[source]!;
    if (this.kinds[source] === undefined) return;
    const type = typeOf(info, aggregator);
    const { name, unit } = naming.metric(info, aggregator);
    const owner = owners.get(name);

    if (owner === undefined && this.claim(name, type, owners)) {
      this.names.push(name);
      this.types.push(type);
      this.units.push(unit);
      this.firstSources.push(source);
    } else if (owner === undefined || this.names[owner] !== name || this.types[owner] !== type) {
      this.errors.push(leftOut(info, 'an earlier metric of another type', name));
    } else if (info.isRepeat) {
      this.warnings.push(leftOut(info, 'another view of the instrument', name));
    } else {
      this.join(owner, source, unit);
    }
  }

  /** Reserves all sample names for the next family, unless one of them is taken. */
  private claim(name: string, type: FamilyType, owners: Owners): boolean {
    const suffixes = suffixesOf(type);
    for (let i = 1; i < suffixes.length; i++) if (owners.has(name + suffixes[i]!)) return false;
    for (let i = 0; i < suffixes.length; i++) {
      owners.set(name + suffixes[i]!, this.names.length);
      if (name.startsWith(SELF_PREFIX)) this.selfNames.add(name + suffixes[i]!);
    }
    return true;
  }

  private join(position: number, source: number, unit: string): void {
    const sources = this.joinedSources.get(position) ?? [this.firstSources[position]!];
    sources.push(source);
    this.joinedSources.set(position, sources);
    const description = this.descriptionOf([source]);
    const isDescribedAlike = description === '' || description === this.descriptionOf(sources);
    if (isDescribedAlike && unit === this.units[position]) return;
    this.warnings.push(
      `the streams of "${this.names[position]}" differ in description or unit; the first is shown`,
    );
  }

  /** The first that is not empty. */
  private descriptionOf(sources: readonly number[]): string {
    let description = '';
    for (let i = 0; i < sources.length && description === ''; i++)
      description = this.infos[sources[i]!]!.descriptor.description.trim();
    return description;
  }
}

function typeOf(info: MetricInfo, { kind, type }: Aggregator): FamilyType {
  if (info === TARGET_INFO) return 'info';
  return kind === 'exponential' ? kind : type;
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
