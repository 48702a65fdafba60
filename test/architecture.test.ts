import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from './support/processes';

test('src has no import cycle, not even of types', () => {
  const files = readdirSync(join(ROOT, 'src'), { recursive: true, encoding: 'utf8' }).filter(
    (file) => file.endsWith('.ts'),
  );
  const importsOf = (file: string) =>
    [...readFileSync(join(ROOT, 'src', file), 'utf8').matchAll(/from '(\.[^']*)'/g)].map(
      ([, target]) => `${join(dirname(file), target)}.ts`,
    );
  const remaining = new Map(files.map((file) => [file, importsOf(file)]));
  expect(remaining.get('index.ts')).toContain(join('sdk', 'meter-provider.ts'));

  // Peeling off the files that import nothing still remaining leaves only cycles and their users.
  for (let before = 0; remaining.size !== before;) {
    before = remaining.size;
    for (const [file, imports] of remaining)
      if (!imports.some((target) => remaining.has(target))) remaining.delete(file);
  }
  expect([...remaining.keys()]).toEqual([]);
});
