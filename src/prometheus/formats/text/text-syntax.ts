// The tokens that Prometheus text and OpenMetrics share.
import type { Aggregator } from '../../../store/aggregators/aggregator';
import type { SampledMeasurement } from '../../../store/series';
import type { ByteBuffer } from '../../../support/byte-buffer';
import { LABEL_NAME, METRIC_NAME } from '../../naming/escaping';
import { exemplarLabels, hasTime, type Label, type LabelNamer } from '../../naming/labels';

const NEEDS_ESCAPE = /[\\\n"]/;
const PLAIN_ID = /^[0-9a-f]{1,32}$/;
const ESCAPES: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '"': '\\"' };

/** For label values, quoted names and OpenMetrics help. */
export function escapeQuoted(text: string): string {
  return NEEDS_ESCAPE.test(text)
    ? text.replace(/[\\\n"]/g, (character) => ESCAPES[character]!)
    : text;
}

/** For help in Prometheus text, where a quote stands as it is. */
export function escapeHelp(text: string): string {
  return text.replace(/[\\\n]/g, (character) => ESCAPES[character]!);
}

/** A metric name in a `#` line. */
export function metricToken(name: string): string {
  return METRIC_NAME.legacy.test(name) ? name : `"${escapeQuoted(name)}"`;
}

/** A sample line up to its first label. A quoted name stands inside the braces. */
export function samplePrefix(name: string): string {
  return METRIC_NAME.legacy.test(name) ? `${name}{` : `{"${escapeQuoted(name)}",`;
}

export function labelToken(label: Label): string {
  // Destructuring an array is slow until V8 has compiled it.
  const name = label[0];
  const value = label[1];
  return `${LABEL_NAME.legacy.test(name) ? name : `"${escapeQuoted(name)}"`}="${escapeQuoted(value)}"`;
}

/** Every label is written with a comma after it; the line's last comma becomes the brace. */
export function writeTextLabel(out: ByteBuffer, name: string, value: string): void {
  out.writeText(`${labelToken([name, value])},`);
}

export function numberToken(value: number): string {
  if (value === Infinity) return '+Inf';
  return value === -Infinity ? '-Inf' : String(value);
}

/** OpenMetrics' spelling of `le` and `quantile`, which Prometheus also uses for protobuf. */
function canonicalBound(bound: number): string {
  if (bound === 0) return '0.0';
  const [digits = '', exponentText = ''] = bound.toExponential().split('e');
  const exponent = Number(exponentText);
  if (exponent < -4 || exponent >= 6) {
    return `${digits}e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`;
  }
  return Number.isInteger(bound) ? `${bound}.0` : String(bound);
}

/** `le="…"} ` for each bucket, or `quantile="…"} ` for each quantile. */
export function boundLabelTexts(aggregator: Aggregator, untranslated: boolean): string[] {
  const bounds = aggregator.bounds.map(untranslated ? String : canonicalBound);
  if (aggregator.type === 'histogram') bounds.push('+Inf');
  return bounds.map((bound) => `${aggregator.boundLabel}="${bound}"} `);
}

/** What follows a sample's number in OpenMetrics. */
export function exemplarSuffix(exemplar: SampledMeasurement, nameOf: LabelNamer): string {
  const { traceId = '', spanId = '', attributes } = exemplar;
  // A traced service has an exemplar on most lines, and nearly all are just two plain ids.
  const labels =
    attributes.length === 0 && PLAIN_ID.test(traceId) && PLAIN_ID.test(spanId)
      ? `trace_id="${traceId}",span_id="${spanId}"`
      : exemplarLabels(exemplar, nameOf).map(labelToken).join(',');
  const time = hasTime(exemplar) ? ` ${exemplar.time / 1000}` : '';
  return ` # {${labels}} ${numberToken(exemplar.value)}${time}`;
}

const ZERO = 48;

/** Most values are small whole numbers, whose digits need no string. */
export function writeNumber(out: ByteBuffer, value: number): void {
  let rest = value | 0;
  if (rest !== value || rest < 0) {
    out.writeText(numberToken(value));
    return;
  }
  out.reserve(10);
  let end = out.length + 1;
  for (let limit = 10; limit <= rest; limit *= 10) end++;
  const { bytes } = out;
  out.length = end;
  do {
    const quotient = (rest / 10) | 0;
    bytes[--end] = ZERO + rest - quotient * 10;
    rest = quotient;
  } while (rest > 0);
}
