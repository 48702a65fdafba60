import { types } from 'node:util';
import {
  type AttributeValue,
  byKey,
  type KeyFilter,
  labelText,
  MAX_ATTRIBUTES,
  type Pair,
} from './attributes';

const MAX_DEPTH = 16;
const MAX_VALUE_BYTES = 16 * 1024;

/** Told what is wrong, in words that hold none of the offending data. */
export type ProblemListener = (problem: string) => void;

/**
 * Checks a caller's attributes and copies them, so that the caller's objects are never kept.
 * Values of foreign types are left out. Gives `undefined` when the set as a whole is unusable:
 * past a size limit, cyclic or unreadable. Never throws.
 */
export function copyAttributes(
  attributes: unknown,
  onProblem: ProblemListener,
  keepsKey?: KeyFilter,
): Pair[] | undefined {
  if (attributes === undefined || attributes === null) return [];
  if (typeof attributes !== 'object') {
    onProblem('attributes must be an object and were ignored');
    return [];
  }
  try {
    const pairs: Pair[] = [];
    for (const key of Object.keys(attributes)) {
      if (keepsKey !== undefined && !keepsKey(key)) continue;
      const value = copyValue((attributes as Record<string, unknown>)[key], onProblem);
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

class LimitError extends Error {}

// Made once: a flood of bad input should not pay for a stack trace each time.
const TOO_MANY = new LimitError(`there are more than ${MAX_ATTRIBUTES} attributes`);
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
      case 'number':
      case 'boolean':
      case 'undefined':
        return value;
      case 'bigint':
        return value.toString();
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
    for (const [key, item] of Object.entries(value)) {
      const copy = this.copy(item, depth + 1);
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
