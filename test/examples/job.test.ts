import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/cleanup';
import { judgedTest } from '../support/judges';
import { startExample } from '../support/processes';
import { startPushgateway } from '../support/receivers';
import { totalOf } from '../support/samples';

const run = (...args: string[]) => startExample(['examples/cli/job.ts', ...args]).ended();

judgedTest('cli: job.ts pushes and writes a file', async () => {
  const { url, text } = await startPushgateway();
  const file = join(temporaryFolder(), 'greet.prom');
  expect(await run('--push', url, '--file', file, 'Ada', 'Grace')).toEqual({
    code: 0,
    output: 'Hello, Ada\nHello, Grace\n',
  });
  for (const body of [await text(), readFileSync(file, 'utf8')]) {
    expect(totalOf(body, 'greet_people')).toBe(2);
    expect(totalOf(body, 'greet_last_success_timestamp_seconds')).toBeGreaterThan(1.7e9);
  }
});

test('cli: job.ts fails when its metrics are not delivered', async () => {
  expect(await run('--file', join(temporaryFolder(), 'missing', 'greet.prom'))).toEqual({
    code: 1,
    output: expect.stringMatching(/not delivered: ENOENT/),
  });
});
