// Tries what npm gives today, on Node 26 and in a temporary copy of the working tree. It is not in
// CI, since somebody else's release can fail it. Arguments replace the list of tests.
const { execFileSync } = require('node:child_process');
const { cpSync, existsSync, mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { environmentOf, installTool } = require('./tools');

/**
 * Each replaces the newest line that the tests know. OpenTelemetry and TypeScript come through
 * tools.js instead, because the build and the comparisons with SDK 2 need the pinned ones.
 */
const PACKAGES = [
  'express@latest',
  'fastify@latest',
  'hono5@npm:hono@latest',
  'koa@latest',
  '@fastify/compress@latest',
  '@fastify/websocket@latest',
  '@hono/node-server@latest',
  '@koa/router@latest',
  'h3@latest',
  'srvx@latest',
];
const TESTS = ['test/requests', 'test/express', 'migrating-from-opentelemetry', 'declarations'];

const root = path.join(__dirname, '..');
const copy = mkdtempSync(path.join(tmpdir(), 'meterline-latest-'));
const env = { ...environmentOf(installTool('node26').program), METERLINE_LATEST: 'true' };
const run = (command, ...args) => execFileSync(command, args, { cwd: copy, env, stdio: 'inherit' });

try {
  const listing = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  for (const file of execFileSync('git', listing, { cwd: root, encoding: 'utf8' }).split('\0')) {
    // Without the lock, every older line gets its newest release too.
    if (file !== '' && file !== 'package-lock.json' && existsSync(path.join(root, file)))
      cpSync(path.join(root, file), path.join(copy, file));
  }
  // A plugin that only the tests use may not admit its framework's new version yet.
  run('npm', 'install', '--save-dev', '--force', '--loglevel=error', ...PACKAGES);
  run('npm', 'pkg', 'get', 'devDependencies');
  run('npm', 'test', '--', ...(process.argv.length > 2 ? process.argv.slice(2) : TESTS));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  rmSync(copy, { recursive: true, force: true });
}
