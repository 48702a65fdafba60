/** What the scraper wants done with names outside the legacy character set. */
export const ESCAPINGS = ['underscores', 'allow-utf-8', 'dots', 'values'] as const;

export type Escaping = (typeof ESCAPINGS)[number];

export interface NameSyntax {
  readonly legacy: RegExp;
  /** Matches each character that may not stand where it does. */
  readonly illegal: RegExp;
}

export const METRIC_NAME: NameSyntax = {
  legacy: /^[a-zA-Z_:][a-zA-Z0-9_:]*$/,
  illegal: /^[0-9]|[^a-zA-Z0-9_:]/gu,
};
export const LABEL_NAME: NameSyntax = {
  legacy: /^[a-zA-Z_][a-zA-Z0-9_]*$/,
  illegal: /^[0-9]|[^a-zA-Z0-9_]/gu,
};

/** Like the Go client, every scheme leaves a legacy name alone; `le` and `_total` depend on it. */
export function escapeName(name: string, syntax: NameSyntax, escaping: Escaping): string {
  if (syntax.legacy.test(name)) return name;
  switch (escaping) {
    case 'allow-utf-8':
      return name;
    case 'underscores':
      return name.replace(syntax.illegal, '_');
    case 'dots':
      return name
        .replaceAll('_', '__')
        .replace(syntax.illegal, (character) => (character === '.' ? '_dot_' : '_'));
    case 'values':
      return `U__${name.replaceAll('_', '__').replace(syntax.illegal, (character) => `_${character.codePointAt(0)!.toString(16).toUpperCase()}_`)}`;
  }
}

/**
 * For names and exemplars. Prometheus takes a NUL for the end of the body anywhere but in help and
 * in a series' label values, so it becomes U+FFFD, like a lone surrogate.
 */
export function readable(text: string): string {
  return text.toWellFormed().replaceAll('\0', '\ufffd');
}
