import type { Attributes, Context } from '@opentelemetry/api';
import type { KeyFilter } from '../data/attributes';
import { aString, checkOptions, listOf, required } from '../support/options';

/** Changes a measurement's attributes before a view's stream stores it. */
export interface IAttributesProcessor {
  /** Returns the attributes to keep. `incoming` is a shallow copy and may be changed. */
  process: (incoming: Attributes, context?: Context) => Attributes;
}

/** A stream's processors in the form that is cheapest to apply. At most one of the two is set. */
export interface AttributeFilter {
  readonly keepsKey?: KeyFilter;
  readonly process?: (incoming: unknown, context?: Context) => Attributes;
}

/** Decides by key alone, so the series index can apply it without building an object. */
class KeyListProcessor implements IAttributesProcessor {
  constructor(readonly keepsKey: KeyFilter) {}

  process(incoming: Attributes): Attributes {
    return Object.fromEntries(Object.entries(incoming).filter(([key]) => this.keepsKey(key)));
  }
}

/** A processor that keeps only the listed attribute keys. */
export function createAllowListAttributesProcessor(keys: readonly string[]): IAttributesProcessor {
  const allowed = keySet('createAllowListAttributesProcessor', keys);
  return new KeyListProcessor((key) => allowed.has(key));
}

/** A processor that removes the listed attribute keys. */
export function createDenyListAttributesProcessor(keys: readonly string[]): IAttributesProcessor {
  const denied = keySet('createDenyListAttributesProcessor', keys);
  return new KeyListProcessor((key) => !denied.has(key));
}

function keySet(owner: string, keys: readonly string[]): Set<string> {
  checkOptions(owner, { keys }, { keys: required(listOf(aString)) });
  return new Set(keys);
}

export function filterOf(processors: readonly IAttributesProcessor[]): AttributeFilter {
  if (processors.length === 0) return {};
  if (processors.every((processor) => processor instanceof KeyListProcessor)) {
    return {
      keepsKey: processors
        .map(({ keepsKey }) => keepsKey)
        .reduce((a, b) => (key) => a(key) && b(key)),
    };
  }
  return {
    process(incoming, context) {
      let attributes = typeof incoming === 'object' ? { ...(incoming as Attributes) } : {};
      for (const processor of processors) attributes = processor.process(attributes, context);
      return attributes;
    },
  };
}
