import type { Attributes } from '@opentelemetry/api';
import type { Pair } from './attributes';
import type { Resource } from './metric-data';

/** Pairs as an object of the API's type, which before API 1.10 does not admit nested values. */
export function attributesOf(pairs: readonly Pair[]): Attributes {
  const attributes: Record<string, unknown> = {};
  for (const [key, value] of pairs) {
    // Assigning to this one key would set the prototype.
    if (key === '__proto__') return Object.fromEntries(pairs) as Attributes;
    attributes[key] = value;
  }
  return attributes as Attributes;
}

export class FixedResource implements Resource {
  constructor(
    readonly attributes: Attributes,
    readonly schemaUrl?: string,
  ) {}

  merge(other: Resource | null): Resource {
    return new FixedResource(
      { ...this.attributes, ...other?.attributes },
      other?.schemaUrl ?? this.schemaUrl,
    );
  }

  getRawAttributes(): [string, Attributes[string]][] {
    return Object.entries(this.attributes);
  }
}
