// Express 4 keeps a mount path only as the regular expression it was compiled to.

const STRING_PATH = /^\^(.*?)(?:\\\/\?)?(?:\(\?=\\\/\|\$\))$/s;
const ALTERNATIVE = /\|(?=\^)/;

/** The paths that compile to `regexp`. One that was declared as a RegExp is shown as that. */
export function pathsOfRegExp(
  regexp: RegExp,
  keys: readonly { name: string | number }[],
): string[] {
  const bodies = regexp.source.split(ALTERNATIVE).map((source) => STRING_PATH.exec(source)?.[1]);
  if (!bodies.every((body) => body !== undefined)) return [String(regexp)];
  const names = keys.map(({ name }) => name);
  return bodies.map((body) => decompile(body, names));
}

/** Takes a name from `names` for each capturing group. */
function decompile(source: string, names: (string | number)[]): string {
  let path = '';
  for (let at = 0; at < source.length; at++) {
    if (source[at] === '\\') {
      path += source[++at] ?? '';
    } else if (source[at] !== '(') {
      path += source[at];
    } else {
      const end = closingParenthesis(source, at);
      path += decompileGroup(source.slice(at + 1, end), names);
      at = end;
    }
  }
  return path;
}

function decompileGroup(content: string, names: (string | number)[]): string {
  if (content.startsWith('?:')) {
    const inner = decompile(content.slice(2), names);
    return inner.includes('|') ? `(${inner})` : inner;
  }
  const name = names.shift();
  if (typeof name === 'string') return `:${name}`;
  return content === '.*' ? '*' : `(${content})`;
}

function closingParenthesis(source: string, opening: number): number {
  let depth = 0;
  let inClass = false;
  for (let at = opening; at < source.length; at++) {
    const character = source[at];
    if (character === '\\') at++;
    else if (inClass) inClass = character !== ']';
    else if (character === '[') inClass = true;
    else if (character === '(') depth++;
    else if (character === ')' && --depth === 0) return at;
  }
  return source.length;
}
