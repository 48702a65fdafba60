// Installs the package outside the checkout, as users do, and uses every entry in every way.
const assert = require('node:assert');
const { execFileSync } = require('node:child_process');
const { cpSync, existsSync, mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { buildSync } = require('esbuild');
const manifest = require('../package.json');
const { codeBlocks } = require('./code-blocks');
const { environmentOf, installTool } = require('./tools');

const root = path.join(__dirname, '..');
const scratch = mkdtempSync(path.join(tmpdir(), 'meterline-package-'));

/** A user's project, in which `node` and `npm` run on the given Node. */
function emptyProject(node = process.execPath) {
  const folder = mkdtempSync(path.join(scratch, 'consumer-'));
  writeFileSync(path.join(folder, 'package.json'), '{ "private": true }');
  const run = (command, ...args) =>
    execFileSync(command, args, {
      cwd: folder,
      env: environmentOf(node),
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'inherit'],
      timeout: 600_000,
    }).trim();
  const manifestOf = (name) => path.join(folder, 'node_modules', name, 'package.json');
  return {
    folder,
    run,
    install: (...packages) => run('npm', 'install', '--loglevel=error', '--no-audit', ...packages),
    versionOf: (name) =>
      existsSync(manifestOf(name)) ? require(manifestOf(name)).version : undefined,
  };
}

/** Without skipLibCheck unless asked, so that our declarations are checked too. */
function compile(tsc, folder, ...args) {
  const flags = '--strict --module nodenext --target es2022'.split(' ');
  execFileSync(process.execPath, [tsc, ...flags, ...args], { cwd: folder, stdio: 'inherit' });
}

function useEveryEntry({ folder, run }) {
  const fixtures = path.join(root, 'test', 'fixtures', 'consumer');
  cpSync(path.join(fixtures, 'one-copy.mjs'), path.join(folder, 'one-copy.mjs'));
  for (const copy of ['use.cts', 'use.mts'])
    cpSync(path.join(fixtures, 'use.ts'), path.join(folder, copy));

  compile(require.resolve('typescript/bin/tsc'), folder, 'use.cts', 'use.mts');
  for (const script of ['use.cjs', 'use.mjs', 'one-copy.mjs'])
    assert.strictEqual(run('node', script), 'ok');

  // The bundles run where there is no node_modules to fall back on.
  for (const [format, name] of [
    ['cjs', 'bundle.cjs'],
    ['esm', 'bundle.mjs'],
  ]) {
    const outfile = path.join(scratch, name);
    const entryPoints = [path.join(folder, 'use.mts')];
    buildSync({ entryPoints, bundle: true, minify: true, platform: 'node', format, outfile });
    assert.strictEqual(run('node', outfile), 'ok');
  }
}

function snippetOf(page, marker) {
  return codeBlocks(page, 'ts').find(({ code }) => code.includes(marker)).code;
}

/** Runs an app whose `server` is about to listen, sends it one request, and gives a scrape. */
function scrapeAfter({ folder, run }, app, method, target) {
  const client = `
    if (!server.listening) await new Promise((resolve) => server.once('listening', resolve));
    const origin = 'http://127.0.0.1:' + (server.address() as { port: number }).port;
    await fetch(origin + '${target}', { method: '${method}' });
    console.log(await (await fetch(origin + '/metrics')).text());
    server.close();`;
  writeFileSync(path.join(folder, 'app.mts'), app + client);
  // The frameworks' own declarations need more than their packages.
  compile(installTool('typescript7').program, folder, '--skipLibCheck', 'app.mts');
  return run('node', 'app.mjs');
}

/** Runs the README's first snippet as it stands, but for the port. */
function useReadme(project) {
  const app = snippetOf('README.md', 'createMetrics').replace(
    'app.listen(3000);',
    "const server = app.listen(0, '127.0.0.1');",
  );
  assert.match(
    scrapeAfter(project, app, 'POST', '/orders'),
    /^orders_total\{.*\} 1$[^]*^process_cpu_seconds_total/m,
  );
}

/** Starts a server that knows nothing of meterline: under each flag, and bundled with the import. */
function useRegister({ folder, run }) {
  const app = path.join(folder, 'unaware.mjs');
  cpSync(path.join(root, 'test', 'fixtures', 'consumer', 'unaware.mjs'), app);
  for (const flag of ['--import', '--require'])
    assert.strictEqual(run('node', flag, 'meterline/register', app), 'ok');

  // A bundler keeps the import only if `sideEffects` names the file.
  const outfile = path.join(scratch, 'registered.cjs');
  const contents = "import 'meterline/register'; import './unaware.mjs';";
  const stdin = { contents, resolveDir: folder };
  buildSync({ stdin, bundle: true, minify: true, platform: 'node', outfile });
  assert.strictEqual(run('node', outfile), 'ok');
}

/** What a user installs for the manual's snippet, and adds to it: a route, and a server. */
const FRAMEWORKS = {
  express: {
    packages: ['express', '@types/express'],
    complete: (snippet) => `${snippet}
      app.get('/users/:id', (_, response) => response.send('Ada'));
      const server = app.listen(0, '127.0.0.1');`,
  },
  fastify: {
    packages: ['fastify'],
    complete: (snippet) => `${snippet}
      app.get('/users/:id', async () => 'Ada');
      await app.listen({ host: '127.0.0.1', port: 0 });
      const { server } = app;`,
  },
  hono: {
    packages: ['hono', '@hono/node-server'],
    complete: (snippet) => `${snippet}
      import { serve } from '@hono/node-server';
      app.get('/users/:id', (c) => c.text('Ada'));
      const server = serve({ fetch: app.fetch, hostname: '127.0.0.1', port: 0 });`,
  },
  koa: {
    packages: ['koa', '@koa/router', '@types/koa'],
    complete: (snippet) => `${snippet}
      router.get('/users/:id', (context) => void (context.body = 'Ada'));
      const server = app.listen(0, '127.0.0.1');`,
  },
  http: {
    packages: [],
    complete: (snippet) =>
      snippet
        .replace("'/hello'", "'/users/:id'")
        .replace(/^createServer\(/m, 'const server = $&')
        .replace('listen(3000)', "listen(0, '127.0.0.1')"),
  },
};

function useFramework(project, name) {
  const app = FRAMEWORKS[name].complete(snippetOf('docs/requests.md', `meterline/${name}`));
  assert.match(
    scrapeAfter(project, app, 'GET', '/users/1'),
    /^http_server_request_duration_seconds_count\{.*status_code="200",http_route="\/users\/:id".*\} 1$/m,
  );
  const version = project.versionOf(name) ?? 'of Node';
  console.log(`works: ${name} ${version}, on Node ${project.run('node', '--version')}`);
}

/** Installs in an empty project, and fails if that brings a framework other than the one named. */
function projectWith(packages, { framework, node } = {}) {
  const project = emptyProject(node);
  project.install(...packages);
  const others = ['prom-client', ...Object.keys(FRAMEWORKS)].filter((name) => name !== framework);
  assert.deepStrictEqual(others.filter(project.versionOf), []);
  return project;
}

function checkEntries(tarball) {
  for (const [api, express] of [
    ['1.9', 4],
    ['1.10', 5],
  ]) {
    const project = projectWith([tarball, `@opentelemetry/api@${api}`, '@types/node@20']);
    useEveryEntry(project);
    useRegister(project);
    project.install(`express@${express}`, `@types/express@${express}`);
    useReadme(project);
    console.log(`works: every entry with API ${api}, and the README on Express ${express}`);
  }
}

/** No versions are named: npm picks the newest that this Node can run. */
function checkSnippets(tarball, node) {
  for (const [framework, { packages }] of Object.entries(FRAMEWORKS)) {
    const project = projectWith([tarball, '@types/node', ...packages], { framework, node });
    useFramework(project, framework);
  }
}

function checkOlderFrameworks(tarball) {
  const project = emptyProject();
  project.install('fastify@4', 'koa@2', '@koa/router', '@types/koa@2', '@types/node@20');
  project.install(tarball);
  for (const name of ['fastify', 'koa']) useFramework(project, name);
}

/** Empty packages stand for each optional peer, at a version that no ordinary range admits. */
function checkPrereleasePeers(tarball) {
  const project = emptyProject();
  const peers = Object.keys(manifest.peerDependenciesMeta).map((name) => {
    const folder = mkdtempSync(path.join(scratch, 'peer-'));
    const stub = { name, version: '99.0.0-rc.1' };
    writeFileSync(path.join(folder, 'package.json'), JSON.stringify(stub));
    return folder;
  });
  // Packed, since npm quietly replaces a conflicting package that came from a folder.
  const packed = project.run('npm', 'pack', '--silent', ...peers).split('\n');
  project.install(...packed.map((file) => `./${file}`));
  project.install('--strict-peer-deps', tarball);
  console.log('works: an install beside a prerelease of every optional peer');
}

/** This installs the last commit, not the working tree. */
function checkGitUrl() {
  const packages = [`git+${pathToFileURL(root)}`, ...FRAMEWORKS.express.packages];
  const project = projectWith(packages, { framework: 'express' });
  useEveryEntry(project);
  useReadme(project);
  console.log('works: every entry and the README, from the git URL');
}

try {
  const inRoot = { cwd: root, stdio: 'inherit' };
  execFileSync('npm', ['pack', '--silent', '--pack-destination', scratch], inRoot);
  const tarball = path.join(scratch, `meterline-${manifest.version}.tgz`);
  execFileSync('npx', ['publint', 'run', '--strict', tarball], inRoot);

  checkPrereleasePeers(tarball);
  checkEntries(tarball);
  checkOlderFrameworks(tarball);
  for (const node of [process.execPath, installTool('node26').program])
    checkSnippets(tarball, node);
  checkGitUrl();
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
