// Installs the package outside the checkout, as users do, and uses every entry in every way.
const assert = require('node:assert');
const { execFileSync } = require('node:child_process');
const { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { buildSync } = require('esbuild');

const root = path.join(__dirname, '..');
const scratch = mkdtempSync(path.join(tmpdir(), 'meterline-package-'));

const run = (cwd, command, ...args) =>
  execFileSync(command, args, {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 600_000,
  });
const node = (cwd, ...args) => run(cwd, process.execPath, ...args).trim();

function install(packages) {
  const folder = mkdtempSync(path.join(scratch, 'consumer-'));
  writeFileSync(path.join(folder, 'package.json'), '{ "private": true }');
  run(folder, 'npm', 'install', '--loglevel=error', ...packages);
  return folder;
}

/** Without skipLibCheck unless asked, so that our declarations are checked too. */
function compile(folder, ...args) {
  const flags = '--strict --module nodenext --target es2022 --types node'.split(' ');
  execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), ...flags, ...args], {
    cwd: folder,
    stdio: 'inherit',
  });
}

function useEveryEntry(folder) {
  const fixtures = path.join(root, 'test', 'fixtures', 'consumer');
  cpSync(path.join(fixtures, 'one-copy.mjs'), path.join(folder, 'one-copy.mjs'));
  for (const copy of ['use.cts', 'use.mts'])
    cpSync(path.join(fixtures, 'use.ts'), path.join(folder, copy));

  compile(folder, 'use.cts', 'use.mts');
  for (const script of ['use.cjs', 'use.mjs', 'one-copy.mjs'])
    assert.strictEqual(node(folder, script), 'ok');

  // The bundles run where there is no node_modules to fall back on.
  for (const [format, name] of [
    ['cjs', 'bundle.cjs'],
    ['esm', 'bundle.mjs'],
  ]) {
    const outfile = path.join(scratch, name);
    const entryPoints = [path.join(folder, 'use.mts')];
    buildSync({ entryPoints, bundle: true, minify: true, platform: 'node', format, outfile });
    assert.strictEqual(node(scratch, outfile), 'ok');
  }
}

function snippetOf(page, marker) {
  const text = readFileSync(path.join(root, page), 'utf8');
  return [...text.matchAll(/^```ts\n(.*?)^```/gms)].find(([, code]) => code.includes(marker))[1];
}

/** Runs an app whose `server` is about to listen, sends it one request, and gives a scrape. */
function scrapeAfter(folder, app, method, target) {
  const client = `
    if (!server.listening) await new Promise((resolve) => server.once('listening', resolve));
    const origin = 'http://127.0.0.1:' + (server.address() as { port: number }).port;
    await fetch(origin + '${target}', { method: '${method}' });
    console.log(await (await fetch(origin + '/metrics')).text());
    server.close();`;
  writeFileSync(path.join(folder, 'app.mts'), app + client);
  // The frameworks' own declarations need more than their packages.
  compile(folder, '--skipLibCheck', 'app.mts');
  return node(folder, 'app.mjs');
}

/** Runs the README's first snippet as it stands, but for the port. */
function useReadme(folder) {
  const app = snippetOf('README.md', 'createMetrics').replace(
    'app.listen(3000);',
    "const server = app.listen(0, '127.0.0.1');",
  );
  assert.match(
    scrapeAfter(folder, app, 'POST', '/orders'),
    /^orders_total\{.*\} 1$[^]*^process_cpu_seconds_total/m,
  );
}

/** What a user adds to the manual's snippet: a route, and a server. */
const FRAMEWORKS = {
  fastify: {
    packages: ['fastify@5'],
    rest: `app.get('/users/:id', async () => 'Ada');
      await app.listen({ host: '127.0.0.1', port: 0 });
      const { server } = app;`,
  },
  hono: {
    packages: ['hono@4', '@hono/node-server@2'],
    rest: `import { serve } from '@hono/node-server';
      app.get('/users/:id', (c) => c.text('Ada'));
      const server = serve({ fetch: app.fetch, hostname: '127.0.0.1', port: 0 });`,
  },
  koa: {
    packages: ['koa@3', '@koa/router@15', '@types/koa@3'],
    rest: `router.get('/users/:id', (context) => void (context.body = 'Ada'));
      const server = app.listen(0, '127.0.0.1');`,
  },
};

function useFramework(folder, name) {
  const app = snippetOf('docs/requests.md', `meterline/${name}`) + FRAMEWORKS[name].rest;
  assert.match(
    scrapeAfter(folder, app, 'GET', '/users/1'),
    /^http_server_request_duration_seconds_count\{.*http_route="\/users\/:id".*\} 1$/m,
  );
}

function check(title, packages, framework) {
  const folder = install([...packages, '@types/node@20']);
  const installed = ['express', 'prom-client', ...Object.keys(FRAMEWORKS)].filter((name) =>
    existsSync(path.join(folder, 'node_modules', name)),
  );
  assert.deepStrictEqual(installed, framework ? [framework] : []);
  if (framework in FRAMEWORKS) useFramework(folder, framework);
  else useEveryEntry(folder);
  if (framework === 'express') useReadme(folder);
  console.log(`works: ${title}, with ${framework ?? 'no framework'}`);
}

try {
  run(root, 'npm', 'pack', '--loglevel=error', '--pack-destination', scratch);
  const tarball = path.join(scratch, `meterline-${require('../package.json').version}.tgz`);
  execFileSync('npx', ['publint', 'run', '--strict', tarball], { cwd: root, stdio: 'inherit' });

  for (const [api, express] of [
    ['1.9', 4],
    ['1.10', 5],
  ]) {
    const base = [tarball, `@opentelemetry/api@${api}`];
    check(`tarball, API ${api}`, base);
    check(
      `tarball, API ${api}`,
      [...base, `express@${express}`, `@types/express@${express}`],
      'express',
    );
  }
  for (const [name, { packages }] of Object.entries(FRAMEWORKS))
    check('tarball', [tarball, ...packages], name);
  // This one installs the last commit, not the working tree.
  check('git URL', [`git+${pathToFileURL(root)}`, 'express', '@types/express'], 'express');
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
