import { fromSamples } from '../store/points/from-points';
import { untranslatedInfo } from '../store/snapshot';
import type { Task } from '../support/task';
import type { ByteBuffer } from '../support/byte-buffer';
import type { Escaping } from './escaping';
import type { Family } from './family';
import { FamilyBuilder } from './family-builder';
import { ProtobufEncoder } from './formats/protobuf';
import { writeLabelPair } from './formats/protobuf-rows';
import { PairCache } from './formats/row-labels';
import { TextEncoder } from './formats/text';
import { writeTextLabel } from './formats/text-syntax';
import { checkedPairs } from './labels';
import { Naming, type NamingOptions } from './naming';
import type { Format } from './negotiation';
import { SizeMetrics } from './self-metrics';
import type { Exposition } from './exposition';

export interface RenderOptions extends NamingOptions {
  readonly withoutScopeInfo?: boolean;
  readonly withoutTargetInfo?: boolean;
  readonly withoutSelfMetrics?: boolean;
  readonly withResourceConstantLabels?: RegExp;
  readonly withCreatedTimestamps?: boolean;
}

/** What is kept between scrapes for one escaping scheme. */
interface Caches {
  readonly naming: Naming;
  readonly textPairs: PairCache;
  readonly protobufPairs: PairCache;
}

const TARGET_INFO = untranslatedInfo('target_info', 'Target metadata');

/** Turns snapshots into bytes, and keeps the names and encoded labels from scrape to scrape. */
export class Renderer {
  private readonly cachesByEscaping = new Map<Escaping, Caches>();
  private readonly sizes = new SizeMetrics();

  constructor(private readonly options: RenderOptions) {}

  /** The caller may take what is in `out` at any yield. */
  *render(exposition: Exposition, { syntax, escaping }: Format, out: ByteBuffer): Task {
    const { textPairs, protobufPairs } = this.cachesFor(escaping);
    const families = yield* this.families(exposition, escaping);
    if (syntax === 'protobuf')
      yield* new ProtobufEncoder(out, protobufPairs, exposition.diagnostics).encode(families);
    else if (syntax === 'text') yield* new TextEncoder(out, textPairs).prometheusText(families);
    else
      yield* new TextEncoder(out, textPairs).openMetrics(
        families,
        this.options.withCreatedTimestamps ?? false,
      );
  }

  /** The families that a scrape would show, in its order, with `target_info` and self metrics. */
  *families(exposition: Exposition, escaping: Escaping = 'underscores'): Task<Family[]> {
    const { naming } = this.cachesFor(escaping);
    const {
      withoutScopeInfo,
      withoutTargetInfo,
      withoutSelfMetrics,
      withResourceConstantLabels: pattern,
    } = this.options;
    const resource = checkedPairs(exposition.resource.attributes);
    // `search`, unlike `test`, keeps no state in a global pattern.
    const resourcePairs = resource.filter(
      ([key]) => pattern !== undefined && key.search(pattern) >= 0,
    );
    const builder = new FamilyBuilder(
      naming,
      { withScope: !withoutScopeInfo, resourcePairs },
      exposition.diagnostics,
    );

    const hasTarget = !withoutTargetInfo && resource.length > 0;
    const target = hasTarget
      ? yield* builder.build([yield* fromSamples(TARGET_INFO, 'gauge', [[resource, 1]])], 'info')
      : [];
    const families = yield* builder.build(exposition.metrics);
    if (withoutSelfMetrics) return target.concat(families);
    const own = yield* builder.build([
      ...(yield* this.sizes.of(families)),
      ...(yield* exposition.selfMetrics()),
    ]);
    return target.concat(families, own);
  }

  private cachesFor(escaping: Escaping): Caches {
    let caches = this.cachesByEscaping.get(escaping);
    if (caches === undefined) {
      caches = {
        naming: new Naming(this.options, escaping),
        textPairs: new PairCache(writeTextLabel),
        protobufPairs: new PairCache(writeLabelPair),
      };
      this.cachesByEscaping.set(escaping, caches);
    }
    return caches;
  }
}
