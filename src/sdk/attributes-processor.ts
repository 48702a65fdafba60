import type { Attributes, Context } from '@opentelemetry/api';
import { type KeyFilter, withUnderscores } from '../data/attributes';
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
  constructor(
    readonly listed: ReadonlySet<string>,
    readonly keepsKey: KeyFilter,
  ) {}

  process(incoming: Attributes): Attributes {
    return Object.fromEntries(Object.entries(incoming).filter(([key]) => this.keepsKey(key)));
  }
}

/** A processor that keeps only the listed attribute keys. */
export function createAllowListAttributesProcessor(keys: readonly string[]): IAttributesProcessor {
  const allowed = keySet('createAllowListAttributesProcessor', keys);
  return new KeyListProcessor(allowed, (key) => allowed.has(key));
}

/** A processor that removes the listed attribute keys. */
export function createDenyListAttributesProcessor(keys: readonly string[]): IAttributesProcessor {
  const denied = keySet('createDenyListAttributesProcessor', keys);
  return new KeyListProcessor(denied, (key) => !denied.has(key));
}

function keySet(owner: string, keys: readonly string[]): Set<string> {
  checkOptions(owner, { keys }, { keys: required(listOf(aString)) });
  return new Set(keys);
}

/** Called with an attribute's key, and with the label name that a list has in its place. */
export type MisspeltKeyListener = (key: string, listed: string) => void;

/**
 * The same processor, which also notices a list that has `user_id` for the key `user.id`. People
 * copy label names from Prometheus, and such a list would silently not match.
 */
export function noticingLabelNames(
  processor: IAttributesProcessor,
  onMisspelt: MisspeltKeyListener,
): IAttributesProcessor {
  if (!(processor instanceof KeyListProcessor)) return processor;
  const { listed, keepsKey } = processor;
  if (![...listed].some((key) => key.includes('_') && key === withUnderscores(key)))
    return processor;
  return new KeyListProcessor(listed, (key) => {
    if (!listed.has(key)) {
      const label = withUnderscores(key);
      if (listed.has(label)) onMisspelt(key, label);
    }
    return keepsKey(key);
  });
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
