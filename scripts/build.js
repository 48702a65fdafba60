// Builds an emptied dist. With --no-types it only replaces the JavaScript, which takes a second.
const { execFileSync } = require('node:child_process');
const { existsSync, readdirSync, rmSync } = require('node:fs');
const path = require('node:path');
const { bundle } = require('./bundle');

const root = path.join(__dirname, '..');
const dist = path.join(root, 'dist');
/** The explorer's page is checked apart, against the browser's types instead of Node's. */
const PROJECTS = [root, path.join(root, 'src', 'explorer', 'page')];
const withTypes = !process.argv.includes('--no-types');

async function build() {
  for (const name of existsSync(dist) ? readdirSync(dist) : []) {
    if (withTypes || name !== 'types') rmSync(path.join(dist, name), { recursive: true });
  }
  for (const project of withTypes ? PROJECTS : []) {
    execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), '-p', project], {
      stdio: 'inherit',
    });
  }
  await bundle(root, dist);
}

build().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
