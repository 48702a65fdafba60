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

function compile(files: string[]) {
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --allowJs --checkJs --module nodenext --target es2022 --types node,jest';
  const { status, stdout } = runTool(
    process.execPath,
    [require.resolve('typescript/bin/tsc'), ...flags.split(' '), ...files],
    { cwd: ROOT },
  );
  return { status, stdout };
}

test('attribute types catch mistakes, and the official SDK’s types fit ours', () => {
  expect(compile(['test/fixtures/types.ts'])).toEqual({ status: 0, stdout: '' });
});

test('every snippet in the docs compiles', () => {
  const folder = join(ROOT, '.cache', 'snippets');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const files = PAGES.flatMap((page) =>
    codeBlocks(page, 'ts', 'js').flatMap(({ language, code, title }, i) => {
      if (title !== undefined || NEEDS_SDK_3.test(code)) return [];
      const file = join(folder, `${page.replace(/\W/g, '-')}-${i + 1}.m${language}`);
      writeFileSync(file, code);
      return file;
    }),
  );
  expect(files.length).toBeGreaterThan(10);
  expect(compile(files)).toEqual({ status: 0, stdout: '' });
});

test('every link between pages leads somewhere', () => {
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!http)([^)#]+)/g)]
      .map(([, target]) => join(dirname(page), target))
      .filter((target) => !existsSync(join(ROOT, target))),
  );
  expect(broken).toEqual([]);
});
