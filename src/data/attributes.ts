/**
 * The attributes of a measurement. Values may be strings, numbers, booleans, `null`, bytes, and
 * arrays or plain objects of those. A bigint or Date becomes its text; `undefined` means absent.
 */
export type Attributes = Readonly<Record<string, unknown>>;

/** An attribute value once it has been checked and copied. */
export type AttributeValue =
  | string
  | number
  | boolean
  | null
  | Uint8Array
  | readonly AttributeValue[]
  | { readonly [key: string]: AttributeValue };

export type Pair = readonly [key: string, value: AttributeValue];

export type KeyFilter = (key: string) => boolean;

export const MAX_ATTRIBUTES = 128;

export const OVERFLOW_KEY = 'otel.metric.overflow';

/** The attributes of the series that takes whatever is over a limit. */
export const OVERFLOW_PAIRS: readonly Pair[] = [[OVERFLOW_KEY, true]];

/** The text of a value as a Prometheus label. Always well-formed Unicode; empty means absent. */
export function labelText(value: AttributeValue): string {
  if (typeof value === 'string') return value.toWellFormed();
  if (value === null) return '';
  if (typeof value !== 'object') return String(value);
  if (value instanceof Uint8Array) return base64(value);
  return JSON.stringify(value, (_key, inner: unknown) => specialText(inner) ?? inner);
}

/** Text that two values share only if they are equal in type and content. */
export function identityText(value: AttributeValue): string {
  return JSON.stringify(value, (_key, inner: unknown) => {
    if (typeof inner === 'string') return `string ${inner}`;
    const special = specialText(inner);
    return special === undefined ? inner : `${typeof inner} ${special}`;
  });
}

/** The text of values that JSON has no form for. */
function specialText(value: unknown): string | undefined {
  if (value instanceof Uint8Array) return base64(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  return undefined;
}

function base64(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('base64');
}

/** Orders pairs by key, in code-unit order. */
export function byKey(a: readonly [string, unknown], b: readonly [string, unknown]): number {
  return a[0] < b[0] ? -1 : a[0] > b[0] ? 1 : 0;
}

/** A key or name as Prometheus spells it by default: `http_route` for `http.route`. */
export function withUnderscores(name: string): string {
  return name.replace(/[^a-zA-Z0-9]+/g, '_');
}
