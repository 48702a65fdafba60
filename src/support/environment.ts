import type { Diagnostics } from './diagnostics';

/** Reads `OTEL_*` variables. Empty means unset; a bad value is reported by name and ignored. */
export class Environment {
  constructor(private readonly diagnostics: Diagnostics) {}

  text(name: string): string | undefined {
    return process.env[name]?.trim() || undefined;
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    return this.parse(name, `one of ${choices.join(', ')}`, (text) =>
      choices.find((choice) => choice === text.toLowerCase()),
    );
  }

  flag(name: string): boolean {
    return this.choice(name, ['true', 'false']) === 'true';
  }

  integer(name: string, min: number, max: number): number | undefined {
    return this.parse(name, `an integer from ${min} to ${max}`, (text) => {
      const value = /^\d+$/.test(text) ? Number(text) : NaN;
      return value >= min && value <= max ? value : undefined;
    });
  }

  list(name: string): string[] | undefined {
    return this.text(name)
      ?.split(',')
      .map((item) => item.trim())
      .filter((item) => item !== '');
  }

  /** One bad item discards the whole variable, as the specification asks. */
  keyValues(name: string): [string, string][] | undefined {
    return this.parse(name, 'key=value items separated by commas, with % written as %25', () => {
      const items = this.list(name)!.map(parseKeyValue);
      return items.every((item) => item !== undefined) ? items : undefined;
    });
  }

  private parse<Value>(
    name: string,
    accepts: string,
    parse: (text: string) => Value | undefined,
  ): Value | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const value = parse(text);
    if (value === undefined)
      this.diagnostics.report('configuration', `${name} was ignored: it must be ${accepts}`);
    return value;
  }
}

function parseKeyValue(item: string): [string, string] | undefined {
  const equals = item.indexOf('=');
  if (equals <= 0) return undefined;
  try {
    return [
      decodeURIComponent(item.slice(0, equals).trim()),
      decodeURIComponent(item.slice(equals + 1).trim()),
    ];
  } catch {
    return undefined;
  }
}
