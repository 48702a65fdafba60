// Before router 2.3, Express 5 keeps a mount path only inside a matcher function. The path is
// recovered by putting a marker in place of each parameter and asking whether it still matches:
// what is left then is declared text, never request data.
import { type Matcher, tryMatch } from './router-internals';

/** A value may occur in many places; a hostile path must not make trying them expensive. */
const MAX_TRIALS = 32;

/** The text of a RegExp mount cannot be recovered. */
const REGEXP_MOUNT = ['/(regexp)'];

/** By the parameters and number of segments that matched, since optional parts give several forms. */
const known = new WeakMap<Matcher, Map<string, string[]>>();

/** The declared path by which `matcher` matched `text`, as a list of one. */
export function pathOfMatcher(matcher: Matcher, text: string): string[] | undefined {
  const match = tryMatch(matcher, text);
  if (!match) return undefined;
  // Only the matcher of a declared string gives parameters without a prototype.
  if (Object.getPrototypeOf(match.params) !== null) return REGEXP_MOUNT;
  let forms = known.get(matcher);
  if (forms === undefined) known.set(matcher, (forms = new Map<string, string[]>()));
  const hasWildcard = Object.values(match.params).some(Array.isArray);
  const form = `${Object.keys(match.params).join()} ${hasWildcard ? '' : text.replace(/\/$/, '').split('/').length}`;
  if (!forms.has(form)) {
    // Without escapes a parameter's value is the same as its text.
    const path = recover(matcher, text.replaceAll('%', '_')) ?? recover(matcher, text);
    if (path !== undefined) forms.set(form, [path]);
  }
  return forms.get(form);
}

function recover(matcher: Matcher, matched: string): string | undefined {
  const match = tryMatch(matcher, matched);
  if (!match || match.path !== matched) return undefined;
  let text: string | undefined = matched;
  const tokens: [marker: string, token: string][] = [];
  for (const [name, value] of Object.entries(match.params)) {
    const marker = `zq${tokens.length}qz`;
    const isWildcard = Array.isArray(value);
    text = withMarker(matcher, text, name, isWildcard ? value.join('/') : String(value), marker);
    if (text === undefined) return undefined;
    tokens.push([marker, (isWildcard ? '*' : ':') + name]);
  }
  if (!isAllDeclared(matcher, text)) return undefined;
  // The declared letter case is lost unless the router is case-sensitive.
  const ignoresCase = [text.toLowerCase(), text.toUpperCase()].every((variant) =>
    tryMatch(matcher, variant),
  );
  return tokens.reduce(
    (path, [marker, token]) => path.replace(marker, () => token),
    ignoresCase ? text.toLowerCase() : text,
  );
}

function withMarker(
  matcher: Matcher,
  text: string,
  name: string,
  value: string,
  marker: string,
): string | undefined {
  let at = text.indexOf(value);
  for (let trials = 0; at >= 0 && trials < MAX_TRIALS; trials++, at = text.indexOf(value, at + 1)) {
    const trial = text.slice(0, at) + marker + text.slice(at + value.length);
    const match = tryMatch(matcher, trial);
    if (match && match.path === trial && String(match.params[name]) === marker) return trial;
  }
  return undefined;
}

/** A parameter whose name is used twice hides one value, which shows by not mattering. */
function isAllDeclared(matcher: Matcher, text: string): boolean {
  const parametersOf = (path: string): string | undefined => {
    const match = tryMatch(matcher, path);
    return match && match.path === path ? JSON.stringify(match.params) : undefined;
  };
  const expected = parametersOf(text);
  const isFixed = (character: string, at: number): boolean =>
    parametersOf(text.slice(0, at) + (character === '~' ? '!' : '~') + text.slice(at + 1)) !==
    expected;
  return text.split('').every(isFixed);
}
