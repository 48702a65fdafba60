// Runs the manual's code blocks as a reader would paste them.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeBlocks } from '../../scripts/code-blocks';
import { onCleanup } from './cleanup';
import { ROOT, startExample } from './processes';

/** The code of a page's blocks that stand alone, in order. Default: TypeScript and JavaScript. */
export function snippetsOf(page: string, languages = ['ts', 'js']): string[] {
  return codeBlocks(page, ...languages)
    .filter(({ title }) => title === undefined)
    .map(({ code }) => code);
}

/** The one block that holds `marker`. Each key of `replace` must occur in it. */
export function snippetOf(page: string, marker: string, replace: Record<string, string> = {}) {
  const found = snippetsOf(page).filter((code) => code.includes(marker));
  expect(found).toHaveLength(1);
  return Object.entries(replace).reduce((code, [from, to]) => {
    expect(code).toContain(from);
    return code.replaceAll(from, () => to);
  }, found[0]);
}

/** Writes files where they can import the package and its peers, for the length of the test. */
export function projectWith(files: Record<string, string>) {
  mkdirSync(join(ROOT, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, '.cache', 'snippet-'));
  onCleanup(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, code] of Object.entries(files)) writeFileSync(join(folder, name), code);
  return folder;
}

/** Runs a block as an ES module in a process of its own, with `append` after it. */
export function startSnippet(
  page: string,
  marker: string,
  { replace = {}, append = '', env = {} } = {},
) {
  const folder = projectWith({ 'main.mts': `${snippetOf(page, marker, replace)}\n${append}` });
  return startExample([join(folder, 'main.mts')], env);
}
