import { type AttributeValue, identityText } from '../data/attributes';
import type { Resource } from '../data/metric-data';
import type { Collection, CollectRequest, SnapshotSource } from '../sdk/collection/source';
import { FINE_SCHEMA, MAX_FINE_BUCKETS } from '../store/aggregators/fine-buckets';
import { FineHistogramAggregator } from '../store/aggregators/histogram';
import { eachRow } from '../store/series';
import type { MetricSnapshot } from '../store/snapshot';
import type { ByteBuffer } from '../support/byte-buffer';
import type { Diagnostics } from '../support/diagnostics';
import type { Task } from '../support/task';
import type { Family } from './families/family';
import { FamilyIndex } from './families/family-index';
import { FamilyList, type LabelOptions } from './families/family-list';
import { healthMetrics, sizeMetrics, targetInfo } from './families/self-metrics';
import { DEFAULT_FORMAT, type ExpositionFormat } from './formats/negotiation';
import { ProtobufWriter } from './formats/protobuf/protobuf-writer';
import { prometheusText } from './formats/text/headers';
import { openMetrics } from './formats/text/open-metrics';
import { TextWriter } from './formats/text/text-writer';
import type { Escaping } from './naming/escaping';
import { checkedPairs } from './naming/labels';
import { Naming, type NamingOptions } from './naming/naming';

/** What one scrape shows. Self metrics are asked for last, so that they count its problems. */
export interface Exposition extends Required<Collection> {
  readonly diagnostics: Diagnostics;
}

/** Collects from `source`, and adds this process's self metrics unless it brings its own. */
export async function expositionOf(
  source: SnapshotSource,
  request: CollectRequest,
  lastScrapeSeconds: () => number,
): Promise<Exposition> {
  const { resource, metrics, selfMetrics, staleWorkers = [] } = await source.collect(request);
  const { diagnostics } = source;
  return {
    resource,
    metrics,
    selfMetrics: selfMetrics ?? (() => healthMetrics(diagnostics, lastScrapeSeconds())),
    staleWorkers,
    diagnostics,
  };
}

export interface RenderOptions extends NamingOptions {
  readonly withoutScopeInfo?: boolean;
  readonly withoutTargetInfo?: boolean;
  readonly withoutSelfMetrics?: boolean;
  readonly withResourceConstantLabels?: RegExp;
  readonly withCreatedTimestamps?: boolean;
  readonly nativeHistograms?: boolean;
}

/** The names and labels that hold under one escaping scheme, until the resource changes. */
interface NameCache extends LabelOptions {
  readonly resourceIdentity: string;
  /** `target_info`, or nothing. */
  readonly resourceMetrics: readonly MetricSnapshot[];
  index?: FamilyIndex;
  selfIndex?: FamilyIndex;
}

/** What is cached between scrapes in one format. Scrapes that overlap share it. */
interface FormatCache {
  readonly writer: TextWriter | ProtobufWriter;
  names?: NameCache;
  /** The number of the last scrape that used it. */
  usedAt: number;
}

/** Each format has its own copy of the encoded labels, so only those in steady use are cached. */
const MAX_CACHED_FORMATS = 3;
const MAX_IDLE_SCRAPES = 16;

/** Turns snapshots into bytes, and caches the names and encoded labels from scrape to scrape. */
export class Renderer {
  /**
   * What the last scraper that named a format asked for. Curl, a browser and `text()` name none.
   */
  scraperEscaping: Escaping | undefined = undefined;

  /** The most recently used comes last. */
  private readonly caches = new Map<string, FormatCache>();
  private scrapes = 0;

  constructor(private readonly options: RenderOptions) {}

  /** The caller may take what is in `out` at any yield. Text then ends with a whole line. */
  *render(exposition: Exposition, format: ExpositionFormat, out: ByteBuffer): Task {
    const { resource, diagnostics } = exposition;
    const cache = this.cacheOf(format);
    if (format !== DEFAULT_FORMAT) this.scraperEscaping = format.escaping;
    const names = (cache.names = yield* this.namesOf(resource, format.escaping, cache.names));
    yield* this.eachFamilyList(exposition, names, 'report', (list) =>
      cache.writer.write(list, out, diagnostics),
    );
    if (format.syntax === 'openmetrics') out.writeText('# EOF\n');
  }

  /**
   * The families that a scrape would show, in its order, with `target_info` and self metrics.
   * Caches nothing, and counts no error.
   */
  *families(exposition: Exposition, escaping: Escaping): Task<Family[]> {
    const all: Family[] = [];
    const names = yield* this.namesOf(exposition.resource, escaping);
    yield* this.eachFamilyList(exposition, names, 'notice', function* (list) {
      for (let position = 0; position < list.index.size; position++) {
        all.push(yield* list.family(list.index.familyAt(position)));
        yield;
      }
    });
    return all;
  }

  /** Visits the application's metrics, then the self metrics, which describe them. */
  private *eachFamilyList(
    exposition: Exposition,
    names: NameCache,
    conflictLevel: 'report' | 'notice',
    visit: (list: FamilyList) => Task,
  ): Task {
    const { diagnostics } = exposition;
    const onConflict = (problem: string): void => diagnostics[conflictLevel]('conflict', problem);
    const listOf = (index: FamilyIndex, metrics: readonly MetricSnapshot[]): FamilyList => {
      index.errors.forEach(onConflict);
      for (const warning of index.warnings.splice(0)) diagnostics.notice('conflict', warning);
      return new FamilyList(index, metrics, names, onConflict);
    };

    yield* noticeLostResolution(exposition);
    const metrics = names.resourceMetrics.concat(exposition.metrics);
    const index = (names.index = yield* FamilyIndex.of(metrics, names.naming, names.index));
    const list = listOf(index, metrics);
    yield* visit(list);
    if (this.options.withoutSelfMetrics) return;

    const sizes = yield* sizeMetrics(index, list.sizes());
    const own = sizes.concat(yield* exposition.selfMetrics());
    names.selfIndex = yield* FamilyIndex.of(own, names.naming, names.selfIndex, index);
    yield* visit(listOf(names.selfIndex, own));
  }

  /** Returns `last` if it was made for the same resource. */
  private *namesOf(
    { attributes }: Resource,
    escaping: Escaping,
    last?: NameCache,
  ): Task<NameCache> {
    const resourceIdentity = identityText(attributes as AttributeValue);
    if (last?.resourceIdentity === resourceIdentity) return last;
    const { withoutScopeInfo, withoutTargetInfo, withResourceConstantLabels } = this.options;
    const pairs = checkedPairs(attributes);
    return {
      resourceIdentity,
      naming: last?.naming ?? new Naming(this.options, escaping),
      withScope: !withoutScopeInfo,
      // `search`, unlike `test`, keeps no state in a global pattern.
      resourcePairs: withResourceConstantLabels
        ? pairs.filter(([key]) => key.search(withResourceConstantLabels) >= 0)
        : [],
      resourceMetrics: withoutTargetInfo || pairs.length === 0 ? [] : [yield* targetInfo(pairs)],
    };
  }

  private cacheOf({ syntax, escaping }: ExpositionFormat): FormatCache {
    const { caches } = this;
    const key = `${syntax} ${escaping}`;
    const cache = caches.get(key) ?? { writer: this.newWriter(syntax), usedAt: 0 };
    cache.usedAt = ++this.scrapes;
    caches.delete(key);
    caches.set(key, cache);
    caches.forEach(({ usedAt }, other) => {
      if (caches.size > MAX_CACHED_FORMATS || this.scrapes - usedAt > MAX_IDLE_SCRAPES)
        caches.delete(other);
    });
    return cache;
  }

  private newWriter(syntax: ExpositionFormat['syntax']): FormatCache['writer'] {
    if (syntax === 'protobuf') return new ProtobufWriter(this.options.nativeHistograms ?? false);
    const withCreated = this.options.withCreatedTimestamps ?? false;
    return new TextWriter(syntax === 'text' ? prometheusText : openMetrics(withCreated));
  }
}

/** Looked for here, since merging a cluster's members can also take a series past the limit. */
function* noticeLostResolution({ metrics, diagnostics }: Exposition): Task {
  const fine = metrics.filter(({ series }) => series.aggregator instanceof FineHistogramAggregator);
  for (const { info, series } of fine) {
    let isHalved = false;
    yield* eachRow(series, (row) => {
      isHalved ||= series.exponentials[row]!.schema < FINE_SCHEMA;
    });
    if (!isHalved) continue;
    diagnostics.notice(
      'measurement',
      `a series of "${info.descriptor.name}" has filled ${MAX_FINE_BUCKETS} fine buckets, so its resolution was halved; its quantiles may be off by more than 5%`,
    );
  }
}
