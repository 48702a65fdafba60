import { inspect } from 'node:util';

/** What an option accepts, as a test and in words. */
export interface Rule {
  readonly accepts: string;
  readonly test: (value: unknown) => boolean;
  readonly required?: boolean;
  /** Keeps a rejected value out of the message. */
  readonly isSecret?: boolean;
}

export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule };

/** Throws a TypeError that names the first unknown or invalid option and what is accepted. */
export function checkOptions<Options extends object>(
  owner: string,
  options: Options,
  rules: Rules<Options>,
): void {
  if (!isObject(options) || Array.isArray(options)) {
    throw new TypeError(`${owner}: the options must be an object; got ${show(options)}`);
  }
  const given: Record<string, unknown> = options;
  for (const name of Object.keys(given)) {
    if (Object.hasOwn(rules, name) || given[name] === undefined) continue;
    throw new TypeError(
      `${owner}: unknown option ${name}; the options are ${Object.keys(rules).join(', ')}`,
    );
  }
  for (const [name, rule] of Object.entries<Rule>(rules)) {
    if (given[name] === undefined ? !rule.required : rule.test(given[name])) continue;
    const got = rule.isSecret ? '' : `; got ${show(given[name])}`;
    throw new TypeError(`${owner}: ${name} must be ${rule.accepts}${got}`);
  }
}

/** The options that `rules` covers. */
export function pickOptions<Options extends object>(
  options: NoInfer<Options>,
  rules: Rules<Options>,
): Options {
  return Object.fromEntries(
    Object.entries(options).filter(([name]) => Object.hasOwn(rules, name)),
  ) as Options;
}

function show(value: unknown): string {
  return inspect(value, {
    depth: 0,
    breakLength: Infinity,
    maxArrayLength: 8,
    maxStringLength: 80,
  });
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

export const aString: Rule = { accepts: 'a string', test: (value) => typeof value === 'string' };

export const aName: Rule = {
  accepts: 'a non-empty string',
  test: (value) => typeof value === 'string' && value !== '',
};

export const aBoolean: Rule = {
  accepts: 'true or false',
  test: (value) => typeof value === 'boolean',
};

export const aFunction: Rule = {
  accepts: 'a function',
  test: (value) => typeof value === 'function',
};

export const anObject: Rule = { accepts: 'an object', test: isObject };

export const aDuration: Rule = {
  accepts: 'a positive number of milliseconds',
  test: (value) => typeof value === 'number' && value > 0,
};

export const aLimit: Rule = {
  accepts: 'a positive integer or Infinity',
  test: (value) => value === Infinity || (Number.isInteger(value) && (value as number) > 0),
};

export function anInteger(min: number, max: number): Rule {
  return {
    accepts: `an integer from ${min} to ${max}`,
    test: (value) =>
      Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  };
}

export function oneOf(values: readonly unknown[]): Rule {
  return {
    accepts: `one of ${values.map(show).join(', ')}`,
    test: (value) => values.includes(value),
  };
}

export function withMethods(noun: string, ...methods: string[]): Rule {
  return {
    accepts: `${noun} (an object with ${methods.map((method) => `${method}()`).join(', ')})`,
    test: (value) =>
      isObject(value) && methods.every((method) => typeof value[method] === 'function'),
  };
}

export function listOf(item: Rule): Rule {
  return {
    accepts: `an array, each item ${item.accepts}`,
    test: (value) => Array.isArray(value) && Array.from(value).every(item.test),
  };
}

export function required(rule: Rule): Rule {
  return { ...rule, required: true };
}

/** `URL.parse`, which neither Node 20.0 nor older jsdom has; the latter lacks `canParse` too. */
export function parsedUrl(text: string, base?: string): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}
