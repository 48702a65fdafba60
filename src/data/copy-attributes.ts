import { types } from 'node:util';
import { isThenable } from '../support/promises';
import {
  type AttributeValue,
  byKey,
  type KeyFilter,
  labelText,
  MAX_ATTRIBUTES,
  type Pair,
} from './attributes';
import { copyOfText } from './text';

const MAX_DEPTH = 16;
const MAX_VALUE_BYTES = 16 * 1024;

/** Called with what is wrong, in words that hold none of the offending data. */
export type ProblemListener = (problem: string) => void;

/**
 * Checks a caller's attributes and copies them, so that the caller's objects are never kept.
 * Values of foreign types are left out. Returns `undefined` when the set as a whole is unusable:
 * past a size limit, cyclic or unreadable. Never throws. See also {@link forKeeping}.
 */
export function copyAttributes(
  attributes: unknown,
  onProblem: ProblemListener,
  keepsKey?: KeyFilter,
): Pair[] | undefined {
  if (attributes === undefined || attributes === null) return [];
  try {
    if (!isAttributeObject(attributes)) {
      onProblem(NOT_AN_OBJECT);
      return [];
    }
    const pairs: Pair[] = [];
    const keys = Object.keys(attributes);
    for (let i = 0; i < keys.length; i++) {
      const key = keys[i]!;
      if (keepsKey !== undefined && !keepsKey(key)) continue;
      const value = copyValue(attributes[key], onProblem);
      if (value === undefined) continue;
      if (key === '') onProblem('an attribute with an empty key was left out');
      else if (isOversized(key)) throw TOO_LARGE;
      else if (pairs.push([key, value]) > MAX_ATTRIBUTES) throw TOO_MANY;
    }
    return pairs;
  } catch (error) {
    onProblem(error instanceof LimitError ? error.message : 'reading the attributes threw');
    return undefined;
  }
}

/** Copied pairs whose strings hold no longer ones. A table's dictionary sees to that itself. */
export function forKeeping(pairs: readonly Pair[], copy = copyOfText): Pair[] {
  return pairs.map(([key, value]) => [key, typeof value === 'string' ? copy(value) : value]);
}

/**
 * False for what does not hold attributes as its own keys: a primitive, a collection, a promise, a
 * Date. True for a class's instance with fields, and for `null`, which means no attributes.
 */
export function isAttributeObject(given: unknown): given is Record<string, unknown> {
  if (typeof given !== 'object') return false;
  try {
    return given === null || given.constructor === Object || holdsFields(given);
  } catch {
    // A revoked proxy, which is reported when it is read.
    return true;
  }
}

function holdsFields(given: object): boolean {
  if (isPlainObject(given)) return true;
  if (Symbol.iterator in given || isThenable(given)) return false;
  return (
    Object.prototype.toString.call(given) === '[object Object]' || Object.keys(given).length > 0
  );
}

export const NOT_AN_OBJECT =
  'attributes must be an object, such as { method: "GET" }, and were ignored';
export const TOO_MANY_ATTRIBUTES = `there are more than ${MAX_ATTRIBUTES} attributes`;

class LimitError extends Error {}

// Made once: a flood of bad input should not pay for a stack trace each time.
const TOO_MANY = new LimitError(TOO_MANY_ATTRIBUTES);
const TOO_LARGE = new LimitError('an attribute is larger than 16 KiB');
const TOO_DEEP = new LimitError(`an attribute is cyclic or nested deeper than ${MAX_DEPTH} levels`);

function copyValue(value: unknown, onProblem: ProblemListener): AttributeValue | undefined {
  if (typeof value === 'number' || typeof value === 'boolean' || value === undefined) return value;
  const copy = typeof value === 'string' ? value : new ValueCopier(onProblem).copy(value, 0);
  if (copy === undefined) return undefined;
  if (isOversized(typeof copy === 'string' ? copy : labelText(copy))) throw TOO_LARGE;
  return copy;
}

function isOversized(text: string): boolean {
  if (text.length > MAX_VALUE_BYTES) return true;
  return text.length * 3 > MAX_VALUE_BYTES && Buffer.byteLength(text) > MAX_VALUE_BYTES;
}

/** Copies one nested value, giving up as soon as it is certain to be too large. */
class ValueCopier {
  private budget = MAX_VALUE_BYTES;

  constructor(private readonly onProblem: ProblemListener) {}

  copy(value: unknown, depth: number): AttributeValue | undefined {
    this.spend(typeof value === 'string' ? value.length + 1 : 1);
    switch (typeof value) {
      case 'string':
        return copyOfText(value);
      case 'number':
      case 'boolean':
      case 'undefined':
        return value;
      case 'bigint':
        // Four bits make more than one digit, and printing takes more than linear time.
        if (BigInt.asIntN(4 * MAX_VALUE_BYTES, value) !== value) throw TOO_LARGE;
        return this.copy(value.toString(), depth);
      default:
        return value === null ? null : this.copyObject(value, depth);
    }
  }

  private copyObject(value: unknown, depth: number): AttributeValue | undefined {
    if (types.isDate(value) && !Number.isNaN(value.getTime())) return value.toISOString();
    if (types.isUint8Array(value)) {
      this.spend(value.length);
      return new Uint8Array(value);
    }
    if (!Array.isArray(value) && !isPlainObject(value)) {
      this.onProblem('an attribute value of an unsupported type was left out');
      return undefined;
    }
    if (depth === MAX_DEPTH) throw TOO_DEEP;
    if (Array.isArray(value)) {
      return Object.freeze(Array.from(value, (item) => this.copy(item, depth + 1) ?? null));
    }
    const entries: Pair[] = [];
    for (const key of Object.keys(value)) {
      const copy = this.copy(value[key], depth + 1);
      if (copy === undefined) continue;
      this.spend(key.length);
      entries.push([key, copy]);
    }
    return Object.freeze(Object.fromEntries(entries.sort(byKey)));
  }

  private spend(size: number): void {
    this.budget -= size;
    if (this.budget < 0) throw TOO_LARGE;
  }
}

/** True for object literals of any realm, and for objects without a prototype. */
function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
