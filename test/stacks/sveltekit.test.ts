import { join } from 'node:path';
import { installTool } from '../../scripts/tools';
import { metricsPort, requestsOf } from '../support/flag';
import { freePort, request } from '../support/http';
import { runTool } from '../support/judges';
import { start } from '../support/processes';
import { eventually } from '../support/waiting';
import { assemble, FLAG, programOf } from './apps';

test('the manual’s line names SvelteKit’s routes under the flag', async () => {
  // SvelteKit 3 does not run on Node 20.
  const node = installTool('node26').program;
  const folder = assemble('sveltekit', ['SvelteKit'], 'docs/no-code.md');
  const { status, stdout, stderr } = runTool(node, [programOf('vite/bin/vite.js'), 'build'], {
    cwd: folder,
    env: { ...process.env, NODE_ENV: 'production' },
  });
  if (status !== 0) throw new Error(stdout + stderr);

  const { env, scrape } = await metricsPort();
  const address = { HOST: '127.0.0.1', PORT: await freePort() };
  const app = start(node, [...FLAG, join(folder, 'build', 'index.js')], { ...env, ...address });
  await app.printed(/Listening/);
  for (const path of ['/posts/a', '/posts/b?c=1', '/users/1', '/users/13', '/nowhere'])
    await request(`http://127.0.0.1:${address.PORT}${path}`);

  await eventually(
    async () =>
      expect(requestsOf(await scrape())).toEqual({
        'GET 200 /posts/[slug]': 2,
        'GET 200 /users/[id]': 1,
        'GET 500 /users/[id]': 1,
        'GET 404': 1,
      }),
    5000,
  );
  expect(app.output()).not.toContain('meterline/register:');
});
