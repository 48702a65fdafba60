import { byKey, labelText, type Pair } from '../../data/attributes';
import type { InstrumentationScope } from '../../data/metric-data';
import type { SampledMeasurement } from '../../store/series';
import { readable } from './escaping';

export type Label = readonly [name: string, value: string];

/** Returns the final label name of an attribute key. */
export type LabelNamer = (key: string) => string;

/** OpenMetrics' limit for the names and values of one exemplar, in code points. */
const MAX_EXEMPLAR_LENGTH = 128;

/** A later time is a mistake, and may be more than a format can hold. */
const MAX_MILLIS = 1e14;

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
  const labels: Label[] = [];
  let room = MAX_EXEMPLAR_LENGTH;
  const offer = (name: string, value: string): void => {
    // No code point takes more than two units, so a long value need not be read.
    if (value.length > room * 2) return;
    const text = readable(value);
    const length = codePoints(name) + codePoints(text);
    if (length > room) return;
    room -= length;
    labels.push([name, text]);
  };
  if (traceId) offer('trace_id', traceId);
  if (spanId) offer('span_id', spanId);
  if (attributes.length === 0) return labels;
  for (const [name, value] of toLabels(attributes, nameOf)) {
    const isTaken = name === 'trace_id' ? traceId : name === 'span_id' && spanId;
    if (!isTaken) offer(name, value);
  }
  return labels;
}

export function hasTime({ time }: SampledMeasurement): boolean {
  return time > 0 && time < MAX_MILLIS;
}

function codePoints(text: string): number {
  return text.length - (text.match(/[\ud800-\udbff]/g)?.length ?? 0);
}
