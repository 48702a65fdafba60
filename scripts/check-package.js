// Installs the package outside the checkout, as users do, and uses every entry in every way.
const assert = require('node:assert');
const { execFileSync } = require('node:child_process');
const {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} = require('node:fs');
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

function install(name, packages) {
  const folder = path.join(scratch, name);
  mkdirSync(folder);
  writeFileSync(path.join(folder, 'package.json'), '{ "private": true }');
  run(folder, 'npm', 'install', '--loglevel=error', ...packages);
  return folder;
}

function useEveryEntry(folder) {
  const fixtures = path.join(root, 'test', 'fixtures', 'consumer');
  cpSync(path.join(fixtures, 'one-copy.mjs'), path.join(folder, 'one-copy.mjs'));
  for (const copy of ['use.cts', 'use.mts'])
    cpSync(path.join(fixtures, 'use.ts'), path.join(folder, copy));

  // Without skipLibCheck, so that our declarations are checked too.
  const tsc = [
    require.resolve('typescript/bin/tsc'),
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    '--types',
    'node',
  ];
  execFileSync(process.execPath, [...tsc, 'use.cts', 'use.mts'], { cwd: folder, stdio: 'inherit' });
  for (const script of ['use.cjs', 'use.mjs', 'one-copy.mjs'])
    assert.strictEqual(node(folder, script), 'ok');

  // The bundle runs where there is no node_modules to fall back on.
  const outfile = path.join(scratch, 'bundle.cjs');
  buildSync({
    entryPoints: [path.join(folder, 'use.mts')],
    bundle: true,
    minify: true,
    platform: 'node',
    outfile,
  });
  assert.strictEqual(node(scratch, outfile), 'ok');
}

/** Runs the README's first snippet as it stands, but for the port, and scrapes it. */
function runReadmeSnippet(folder) {
  const [, snippet] = /^```js\n(.*?)^```/ms.exec(
    readFileSync(path.join(root, 'README.md'), 'utf8'),
  );
  const scrape = `const server = app.listen(0, '127.0.0.1', async () => {
    const origin = 'http://127.0.0.1:' + server.address().port;
    await fetch(origin + '/orders', { method: 'POST' });
    console.log(await (await fetch(origin + '/metrics')).text());
    server.close();
  });`;
  writeFileSync(path.join(folder, 'app.mjs'), snippet.replace('app.listen(3000);', scrape));
  assert.match(node(folder, 'app.mjs'), /^orders_total\{.*\} 1$[^]*^process_cpu_seconds_total/m);
}

try {
  run(root, 'npm', 'pack', '--loglevel=error', '--pack-destination', scratch);
  const tarball = path.join(scratch, `meterline-${require('../package.json').version}.tgz`);
  execFileSync('npx', ['publint', 'run', '--strict', tarball], { cwd: root, stdio: 'inherit' });

  const installs = [
    ...['1.9', '1.10'].flatMap((api) => [
      [`tarball, API ${api}, no Express`, [tarball, `@opentelemetry/api@${api}`]],
      [
        `tarball, API ${api}, Express`,
        [tarball, `@opentelemetry/api@${api}`, api === '1.9' ? 'express@4' : 'express@5'],
      ],
    ]),
    // This one installs the last commit, not the working tree.
    ['git URL, Express', [`git+${pathToFileURL(root)}`, 'express']],
  ];
  for (const [i, [title, packages]] of installs.entries()) {
    const folder = install(`consumer-${i}`, [...packages, '@types/node@20']);
    const hasExpress = existsSync(path.join(folder, 'node_modules', 'express'));
    assert.strictEqual(hasExpress, !title.includes('no Express'));
    useEveryEntry(folder);
    if (hasExpress) runReadmeSnippet(folder);
    console.log(`works: ${title}`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
