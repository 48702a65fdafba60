// Compiles the built declarations themselves, as a project without skipLibCheck does.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { installTool } from '../scripts/tools';
import { runTool } from './support/judges';
import { ROOT } from './support/processes';
import { projectWith } from './support/snippets';

const ENTRIES = Object.keys(require('../package.json').exports)
  .filter((entry) => entry !== './package.json')
  .map((entry) => `meterline${entry.slice(1)}`);

/** What `tsc --init` writes, and the checks that it suggests. */
const STRICTEST = {
  module: 'nodenext',
  target: 'esnext',
  types: [],
  strict: true,
  declaration: true,
  exactOptionalPropertyTypes: true,
  noUncheckedIndexedAccess: true,
  verbatimModuleSyntax: true,
  isolatedModules: true,
  noUncheckedSideEffectImports: true,
  moduleDetection: 'force',
  noImplicitReturns: true,
  noImplicitOverride: true,
  noUnusedLocals: true,
  noUnusedParameters: true,
  noPropertyAccessFromIndexSignature: true,
};

const exportsOf = (entries: string[]) =>
  entries.map((entry, i) => `export * as entry${i} from '${entry}';`).join('\n');

function errorsOf(code: string, compilerOptions: object, tsc?: string) {
  const folder = projectWith({
    'main.mts': code,
    'tsconfig.json': JSON.stringify({ compilerOptions }),
  });
  if (tsc === undefined) {
    const tool = installTool('typescript7');
    symlinkSync(join(tool.folder, 'node_modules'), join(folder, 'node_modules'));
    tsc = tool.program;
  }
  const { stdout, stderr } = runTool(process.execPath, [tsc, '--noEmit', '-p', folder], {
    cwd: ROOT,
  });
  // @types/koa has an error of its own beside the content-disposition that Express brings.
  return stdout.replace(/^.*node_modules\/@types\/koa\/.*content-disposition.*\n/m, '') + stderr;
}

beforeAll(() => void installTool('typescript7'), 300_000);

// One at a time, because an entry that loads Node's types would hide that another does not.
test.each(ENTRIES)('%s compiles under TypeScript 7’s defaults', (entry) => {
  expect(errorsOf(exportsOf([entry]), {})).toBe('');
});

test.each([
  [6, require.resolve('typescript/bin/tsc')],
  [7, undefined],
])('every entry compiles under TypeScript %d’s strictest options', (_, tsc) => {
  expect(errorsOf(exportsOf(ENTRIES), STRICTEST, tsc)).toBe('');
});

test('with skipLibCheck, a handler still takes only Node’s request and response', () => {
  const code = `import { PrometheusExporter } from 'meterline';
    new PrometheusExporter().handler(1, 'x');`;
  expect(errorsOf(code, { skipLibCheck: true })).toMatch(/main\.mts.*TS2345.*'number'/);
});
