// Compiles users' code against the built package's declarations.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeBlocks } from '../scripts/code-blocks';
import { runTool } from './support/judges';
import { ROOT } from './support/processes';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...['docs', 'examples'].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' }).map((file) =>
      join(folder, file),
    ),
  ),
].filter((file) => file.endsWith('.md'));
const read = (file: string) => readFileSync(join(ROOT, file), 'utf8');

/** The migration page's own test compiles these, against that SDK. */
const NEEDS_SDK_3 = /startNodeSdk.* from '@opentelemetry\/sdk-node'/;

/** What `tsc --init` adds to `strict`. */
const INIT_FLAGS = '--noUncheckedIndexedAccess --exactOptionalPropertyTypes --verbatimModuleSyntax';

function compile(files: string[], moreFlags = '') {
  const flags = `--ignoreConfig --noEmit --strict --skipLibCheck --allowJs --checkJs --module nodenext --target es2022 --types node ${moreFlags}`;
  const { status, stdout } = runTool(
    process.execPath,
    [require.resolve('typescript/bin/tsc'), ...flags.trim().split(' '), ...files],
    { cwd: ROOT },
  );
  return { status, stdout };
}

test('attribute types catch mistakes, and the official SDK’s types fit ours', () => {
  expect(compile(['test/fixtures/types.ts'])).toEqual({ status: 0, stdout: '' });
});

test('every snippet in the docs compiles under the options of `tsc --init`', () => {
  const folder = join(ROOT, '.cache', 'snippets');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const files = PAGES.flatMap((page) =>
    codeBlocks(page, 'ts', 'js').flatMap(({ language, code, title }, i) => {
      // The stacks' tests compile the other pages' applications.
      if ((title !== undefined && page !== 'docs/recipes.md') || NEEDS_SDK_3.test(code)) return [];
      const name = title?.replace('.ts', '') ?? `${page.replace(/\W/g, '-')}-${i + 1}`;
      const file = join(folder, `${name}.m${language}`);
      writeFileSync(file, code.replace(/(from '\.\/\w+)\.js'/g, "$1.mjs'"));
      return file;
    }),
  );
  expect(files.length).toBeGreaterThan(10);
  expect(compile(files, INIT_FLAGS)).toEqual({ status: 0, stdout: '' });
});

/** A page's anchors, as GitHub makes them from its headings. */
const anchorsOf = (page: string) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const linksOf = (page: string) =>
  [...read(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]*))?\)/g)].map(([, file, anchor]) => ({
    page,
    target: file === '' ? page : join(dirname(page), file),
    anchor,
  }));

test('every link between pages leads to a file and its heading', () => {
  const broken = PAGES.flatMap(linksOf).filter(
    ({ target, anchor }) =>
      !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor)),
  );
  expect(broken).toEqual([]);
});

test('the README links to every page of the manual', () => {
  const linked = linksOf('README.md').map(({ target }) => target);
  expect(PAGES.filter((page) => page.startsWith('docs') && !linked.includes(page))).toEqual([]);
});
