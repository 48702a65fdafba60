import { inBatches, type Task } from '../../../support/task';
import { type FamilyMetadata, type FamilyType, suffixesOf } from '../../families/family';
import type { FamilyIndex, IndexedFamily } from '../../families/family-index';
import { counterBase, declarableUnit } from '../../naming/naming';
import {
  classicType,
  type HeaderBlock,
  type HeaderFormat,
  type LineOptions,
  PLAIN_LINES,
} from './headers';
import { escapeQuoted, metricToken } from './text-syntax';

const LINES_WITH_EXEMPLARS: LineOptions = { ...PLAIN_LINES, exemplars: true };

const TYPE_TEXTS = {
  counter: ' counter',
  gauge: ' gauge',
  info: ' info',
  histogram: ' histogram',
  summary: ' summary',
  unknown: ' unknown',
};

/** One family as OpenMetrics sees it. */
interface Declaration {
  readonly name: string;
  readonly type: keyof typeof TYPE_TEXTS;
  readonly lines: LineOptions;
}

export function openMetrics(withCreated: boolean): HeaderFormat {
  const endsWithUnit = new WeakMap<FamilyIndex, boolean>();

  return function* (index) {
    const { before } = index;
    const untyped = yield* untypedFamilies(index);
    const declare = (entry: IndexedFamily): Declaration[] =>
      untyped.has(entry.position) ? declareUnknown(entry) : [declareTyped(entry, withCreated)];
    /** Whether the last declaration before this position has a unit. */
    const followsUnit = (position: number): boolean => {
      if (position === 0) return before !== undefined && endsWithUnit.get(before)!;
      const unit = index.units[position - 1]!;
      if (unit === '') return false;
      return declarableUnit(declare(index.familyAt(position - 1)).at(-1)!.name, unit) !== '';
    };
    endsWithUnit.set(index, followsUnit(index.size));

    const blocksOf = (entry: IndexedFamily): HeaderBlock[] => {
      let isAfterUnit = followsUnit(entry.position);
      return declare(entry).map(({ name, type, lines }): HeaderBlock => {
        const token = metricToken(name);
        const unit = declarableUnit(name, entry.unit);
        const header = ['\n# TYPE ', token, TYPE_TEXTS[type]];
        // Prometheus applies a unit to every later family until it reads another, or an empty one.
        if (unit !== '' || isAfterUnit) header.push('\n# UNIT ', token, ' ', unit);
        isAfterUnit = unit !== '';
        header.push('\n# HELP ', token, ' ', escapeQuoted(entry.help));
        return { header, lines };
      });
    };
    return { blocksOf, untyped };
  };
}

/**
 * OpenMetrics forbids `_sum` and `_count` beside a negative sum or bound, and negative quantiles.
 * Prometheus takes them, and leaving them out would lose data, so they are written.
 */
function declareTyped(family: FamilyMetadata, withCreated: boolean): Declaration {
  const name = typedName(family.name, family.type)!;
  const type = classicType(family.type);
  const lines = type === 'counter' || type === 'histogram' ? LINES_WITH_EXEMPLARS : PLAIN_LINES;
  return withCreated && accumulates(type)
    ? { name, type, lines: { ...lines, createdName: `${name}_created` } }
    : { name, type, lines };
}

/** An `unknown` family has one sample name, so a histogram or summary becomes three. */
function declareUnknown(family: FamilyMetadata): Declaration[] {
  const suffixes = suffixesOf(family.type);
  return (suffixes.includes('_bucket') ? suffixes.slice(1) : suffixes).map((suffix) => {
    const [sum, count] = [suffix === '_sum', suffix === '_count'];
    const lines = { ...PLAIN_LINES, main: !sum && !count, sum, count };
    return { name: family.name + suffix, type: 'unknown', lines };
  });
}

/**
 * The positions of the families that cannot have their own type. OpenMetrics reserves names that
 * the other formats do not: a counter's without `_total`, and `_created`. Where one of those is in
 * use, the family is written as `unknown`, which keeps its series the same.
 */
function* untypedFamilies(index: FamilyIndex): Task<Set<number>> {
  const { names, types, before } = index;
  const taken = new Set(before?.selfNames);
  yield* inBatches(index.size, (from, to) => {
    for (let position = from; position < to; position++) {
      const suffixes = suffixesOf(types[position]!);
      for (let i = 0; i < suffixes.length; i++) taken.add(names[position]! + suffixes[i]!);
    }
  });

  const untyped = new Set<number>();
  yield* inBatches(index.size, (from, to) => {
    for (let position = from; position < to; position++) {
      const type = types[position]!;
      const name = typedName(names[position]!, type);
      const created = accumulates(type) ? `${name}_created` : undefined;
      const isFree =
        name !== undefined &&
        (name === names[position] || !taken.has(name)) &&
        (created === undefined || !taken.has(created));
      if (isFree) taken.add(name).add(created ?? name);
      else untyped.add(position);
    }
  });
  return untyped;
}

function typedName(name: string, type: FamilyType): string | undefined {
  if (type === 'counter') return counterBase(name);
  return type === 'info' ? name.slice(0, -'_info'.length) : name;
}

function accumulates(type: FamilyType): boolean {
  return type !== 'gauge' && type !== 'info';
}
