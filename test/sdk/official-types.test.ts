import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { runTool } from '../support/judges';
import { ROOT } from '../support/processes';

const PROGRAM = join(ROOT, 'test/fixtures/official-types.ts');
const program = readFileSync(PROGRAM, 'utf8');

/** Named in the migration page as staying with the official package. */
const NOT_EXPORTED = ['PrometheusSerializer'];

test.each(['sdk-metrics', 'exporter-prometheus'])(
  'the program uses all that %s exports',
  (name) => {
    const namesIn = (lists: string[]) => lists.join().match(/\b(?!type\b)\w+/g)!;
    const declarations = join(dirname(require.resolve(`@opentelemetry/${name}`)), 'index.d.ts');
    const exported = namesIn(readFileSync(declarations, 'utf8').match(/\{[^}]*\}/g)!);
    const imported = new RegExp(`(\\{[^}]*\\}) from '@opentelemetry/${name}'`).exec(program)![1];
    expect(namesIn([imported]).sort()).toEqual(
      exported.filter((one) => !NOT_EXPORTED.includes(one)).sort(),
    );
  },
);

test('a typed program compiles before and after its imports change, and our parts fit theirs', () => {
  const swapped = join(ROOT, '.cache', 'swapped', 'program.ts');
  mkdirSync(dirname(swapped), { recursive: true });
  writeFileSync(
    swapped,
    program.replace(/'@opentelemetry\/(sdk-metrics|exporter-prometheus)'/g, "'meterline'"),
  );
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2022 --types node';
  const files = [PROGRAM, swapped, 'test/fixtures/adoption-types.ts'];
  const { status, stdout } = runTool(
    process.execPath,
    [require.resolve('typescript/bin/tsc'), ...flags.split(' '), ...files],
    { cwd: ROOT },
  );
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});
