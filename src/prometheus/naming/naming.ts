import { OVERFLOW_KEY, withUnderscores } from '../../data/attributes';
import { unitWords } from '../../data/units';
import type { Aggregator } from '../../store/aggregators/aggregator';
import { COUNTER, GAUGE } from '../../store/aggregators/scalar';
import type { MetricInfo } from '../../store/snapshot';
import { escapeName, type Escaping, LABEL_NAME, METRIC_NAME, readable } from './escaping';
import type { LabelNamer } from './labels';

/** How OpenTelemetry names become Prometheus names: with or without escaping and suffixes. */
export type TranslationStrategy =
  | 'UnderscoreEscapingWithSuffixes'
  | 'UnderscoreEscapingWithoutSuffixes'
  | 'NoUTF8EscapingWithSuffixes'
  | 'NoTranslation';

export const STRATEGIES: Record<TranslationStrategy, { underscores: boolean; suffixes: boolean }> =
  {
    UnderscoreEscapingWithSuffixes: { underscores: true, suffixes: true },
    UnderscoreEscapingWithoutSuffixes: { underscores: true, suffixes: false },
    NoUTF8EscapingWithSuffixes: { underscores: false, suffixes: true },
    NoTranslation: { underscores: false, suffixes: false },
  };

export interface NamingOptions {
  readonly prefix?: string;
  readonly translationStrategy?: TranslationStrategy;
  readonly withoutUnits?: boolean;
  /** Whether the receiver of the body has this metric name itself. Ours then gets `exported_`. */
  readonly isTakenName?: (name: string) => boolean;
  /** The same for a label name. */
  readonly isTakenLabel?: (name: string) => boolean;
}

export interface MetricName {
  readonly name: string;
  /** The unit in words, whether or not the name ends with it. */
  readonly unit: string;
}

const MAX_CACHED_LABELS = 10_000;

/** Names under one strategy and one escaping scheme, in that order. */
export class Naming {
  private readonly strategy: { underscores: boolean; suffixes: boolean };
  private readonly labelNamers = new Map<string, LabelNamer>();

  constructor(
    private readonly options: NamingOptions,
    private readonly escaping: Escaping,
  ) {
    this.strategy = STRATEGIES[options.translationStrategy ?? 'UnderscoreEscapingWithSuffixes'];
  }

  metric(info: MetricInfo, aggregator: Aggregator): MetricName {
    const { descriptor } = info;
    const unit =
      descriptor.unit === '1' && aggregator === GAUGE ? 'ratio' : unitWords(descriptor.unit);
    const given = readable(descriptor.name) || 'unnamed';
    const translated = info.untranslated
      ? given
      : this.translate(given, unit, aggregator === COUNTER);
    let name = escapeName(translated, METRIC_NAME, this.escaping);
    // Escaping may have left nothing of the name but its suffix.
    if (name === '_' || name === '_total') name = `unnamed${name}`;
    return { name: this.options.isTakenName?.(name) ? `exported_${name}` : name, unit };
  }

  labelNamer({ boundLabel: reserved }: Aggregator, untranslated: boolean): LabelNamer {
    const id = untranslated ? `${reserved} untranslated` : reserved;
    let namer = this.labelNamers.get(id);
    if (namer === undefined) {
      const cache = new Map<string, string>();
      namer = (key) => {
        if (cache.size >= MAX_CACHED_LABELS) cache.clear();
        let name = cache.get(key);
        if (name === undefined) cache.set(key, (name = this.label(key, reserved, untranslated)));
        return name;
      };
      this.labelNamers.set(id, namer);
    }
    return namer;
  }

  /** An attribute's key under the strategy, before escaping. */
  translateKey(key: string): string {
    const name = readable(key);
    if (!this.strategy.underscores) return name;
    return withUnderscores(name).replace(/^\d/, 'key_$&');
  }

  private translate(given: string, unit: string, isCounter: boolean): string {
    const { prefix, withoutUnits } = this.options;
    let name = prefix ? join(readable(prefix), given) : given;
    if (this.strategy.underscores)
      name = name.replace(/[^a-zA-Z0-9:]+/g, '_').replace(/^\d/, '_$&');
    if (!this.strategy.suffixes) return name;

    if (isCounter) name = counterBase(name) ?? name;
    if (unit !== '' && !withoutUnits && !endsWithWords(name, unit)) name = join(name, unit);
    return isCounter ? join(name, 'total') : name;
  }

  private label(key: string, reserved: string, untranslated: boolean): string {
    // The overflow label is ours, and has one spelling on every metric.
    const given = untranslated && key !== OVERFLOW_KEY ? readable(key) : this.translateKey(key);
    const name = escapeName(given, LABEL_NAME, this.escaping);
    // Prometheus reserves names that start with two underscores for itself.
    if (name.startsWith('__')) return `key${name}`;
    return name === reserved || this.options.isTakenLabel?.(name) ? `exported_${name}` : name;
  }
}

function join(first: string, second: string): string {
  return first.endsWith('_') ? first + second : `${first}_${second}`;
}

function endsWithWords(name: string, words: string): boolean {
  return name.endsWith(words) && !/[a-zA-Z0-9]/.test(name.charAt(name.length - words.length - 1));
}

/** A counter's name without `_total`, or `undefined` if it does not end so. */
export function counterBase(name: string): string | undefined {
  return name.length > '_total'.length && name.endsWith('_total')
    ? name.slice(0, -'_total'.length)
    : undefined;
}

/** Prometheus fails a scrape that declares a unit which the name does not end with. */
export function declarableUnit(name: string, unit: string): string {
  return unit !== '' && name.endsWith(`_${unit}`) ? unit : '';
}
