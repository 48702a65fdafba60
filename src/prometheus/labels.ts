import { byKey, labelText, type Pair } from '../data/attributes';
import type { InstrumentationScope } from '../data/metric-data';
import type { SampledMeasurement } from '../store/series';
import type { LabelNamer } from './naming';

export type Label = readonly [name: string, value: string];

/** OpenMetrics' limit for the names and values of one exemplar, in code points. */
const MAX_EXEMPLAR_LENGTH = 128;

const SCOPE_PREFIX = 'otel_scope_';

/** Leaves out empty values, and joins those whose keys get one name with `;`, in key order. */
export function toLabels(pairs: readonly Pair[], nameOf: LabelNamer): Label[] {
  const byName = new Map<string, [string, string][]>();
  for (const [key, value] of pairs) {
    const text = labelText(value);
    if (text === '') continue;
    const name = nameOf(key);
    byName.set(name, [...(byName.get(name) ?? []), [key, text]]);
  }
  return Array.from(byName, ([name, values]) => [
    name,
    values
      .sort(byKey)
      .map(([, text]) => text)
      .join(';'),
  ]);
}

/** For attributes that have already been through `copyAttributes`. */
export function checkedPairs(attributes: Readonly<Record<string, unknown>> | undefined): Pair[] {
  return Object.entries(attributes ?? {}) as unknown as Pair[];
}

export function scopePairs(scope: InstrumentationScope, nameOf: LabelNamer): Pair[] {
  const identity: Pair[] = [
    [`${SCOPE_PREFIX}name`, scope.name],
    [`${SCOPE_PREFIX}version`, scope.version ?? ''],
    [`${SCOPE_PREFIX}schema_url`, scope.schemaUrl ?? ''],
  ];
  const attributes = checkedPairs(scope.attributes).map(([key, value]): Pair => [
    SCOPE_PREFIX + key,
    value,
  ]);
  return [
    ...identity,
    ...attributes.filter(([key]) => !identity.some(([taken]) => taken === nameOf(key))),
  ];
}

/** The span's ids, then as many of the removed attributes as fit. */
export function exemplarLabels(
  { traceId, spanId, attributes }: SampledMeasurement,
  nameOf: LabelNamer,
): Label[] {
  const ids = toLabels(
    [
      ['trace_id', traceId ?? ''],
      ['span_id', spanId ?? ''],
    ],
    (name) => name,
  );
  const others = toLabels(attributes, nameOf).filter(
    ([name]) => !ids.some(([taken]) => taken === name),
  );
  let room = MAX_EXEMPLAR_LENGTH;
  return [...ids, ...others].filter(([name, value]) => {
    // No code point takes more than two units, so a long value need not be counted.
    const length = value.length > room * 2 ? Infinity : codePoints(name) + codePoints(value);
    if (length > room) return false;
    room -= length;
    return true;
  });
}

function codePoints(text: string): number {
  return text.length - (text.match(/[\ud800-\udbff]/g)?.length ?? 0);
}
