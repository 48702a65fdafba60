import { inBatches, type Task } from '../../support/task';
import type { Catalog } from '../catalog';
import { counterBase, declarableUnit, type FamilyHead, suffixesOf } from '../family';
import { type Block, classicType, type Dialect, type LineOptions, PLAIN_LINES } from './dialect';
import { escapeQuoted, metricToken } from './text-syntax';

const LINES_WITH_EXEMPLARS: LineOptions = { ...PLAIN_LINES, exemplars: true };

/** One family as OpenMetrics sees it. */
interface Declaration {
  readonly name: string;
  readonly type: string;
  readonly lines: LineOptions;
}

export function openMetrics(withCreated: boolean): Dialect {
  const endsWithUnit = new WeakMap<Catalog, boolean>();

  return function* (catalog) {
    const { entries, before } = catalog;
    const untyped = yield* untypedFamilies(catalog);
    const declare = (family: FamilyHead): Declaration[] =>
      untyped.has(family) ? declareUnknown(family) : [declareTyped(family, withCreated)];
    /** Whether the last declaration before this position has a unit. */
    const followsUnit = (position: number): boolean => {
      if (position === 0) return before !== undefined && endsWithUnit.get(before)!;
      const family = entries[position - 1]!;
      return family.unit !== '' && declarableUnit(declare(family).at(-1)!.name, family.unit) !== '';
    };
    endsWithUnit.set(catalog, followsUnit(entries.length));

    return (position) => {
      const family = entries[position]!;
      let isAfterUnit = followsUnit(position);
      return declare(family).map(({ name, type, lines }): Block => {
        const token = metricToken(name);
        const unit = declarableUnit(name, family.unit);
        // Prometheus applies a unit to every later family until it reads another, or an empty one.
        const unitLine = unit !== '' || isAfterUnit ? `# UNIT ${token} ${unit}\n` : '';
        isAfterUnit = unit !== '';
        const help = escapeQuoted(family.help);
        return { header: `# TYPE ${token} ${type}\n${unitLine}# HELP ${token} ${help}\n`, lines };
      });
    };
  };
}

function declareTyped(family: FamilyHead, withCreated: boolean): Declaration {
  const name = typedName(family)!;
  const type = classicType(family);
  const lines = type === 'counter' || type === 'histogram' ? LINES_WITH_EXEMPLARS : PLAIN_LINES;
  return withCreated && accumulates(family)
    ? { name, type, lines: { ...lines, createdName: `${name}_created` } }
    : { name, type, lines };
}

/** An `unknown` family has one sample name, so a histogram or summary becomes three. */
function declareUnknown(family: FamilyHead): Declaration[] {
  const suffixes = suffixesOf(family.type);
  return (suffixes.includes('_bucket') ? suffixes.slice(1) : suffixes).map((suffix) => {
    const [sum, count] = [suffix === '_sum', suffix === '_count'];
    const lines = { ...PLAIN_LINES, main: !sum && !count, sum, count };
    return { name: family.name + suffix, type: 'unknown', lines };
  });
}

/**
 * The families that OpenMetrics cannot give their own type. It reserves names that the other
 * formats do not: a counter's without `_total`, and `_created`. Where one of those is in use, the
 * family is written as `unknown`, which keeps its series the same.
 */
function* untypedFamilies({ entries, before }: Catalog): Task<Set<FamilyHead>> {
  const taken = new Set(before?.selfNames);
  const take = ({ name, type }: FamilyHead): void =>
    suffixesOf(type).forEach((suffix) => taken.add(name + suffix));
  yield* inBatches(entries.length, (from, to) => entries.slice(from, to).forEach(take));

  const untyped = new Set<FamilyHead>();
  const reserve = (family: FamilyHead): void => {
    const name = typedName(family);
    const reserved = name === undefined || name === family.name ? [] : [name];
    if (accumulates(family)) reserved.push(`${name}_created`);
    if (name === undefined || reserved.some((other) => taken.has(other))) untyped.add(family);
    else reserved.forEach((other) => taken.add(other));
  };
  yield* inBatches(entries.length, (from, to) => entries.slice(from, to).forEach(reserve));
  return untyped;
}

function typedName({ name, type }: FamilyHead): string | undefined {
  if (type === 'counter') return counterBase(name);
  return type === 'info' ? name.slice(0, -'_info'.length) : name;
}

function accumulates({ type }: FamilyHead): boolean {
  return type !== 'gauge' && type !== 'info';
}
